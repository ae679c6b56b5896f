"""The images that graphs draw as textures. A graph holds only their ids."""
