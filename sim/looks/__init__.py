"""How URDF and MJCF robots look. Their meshes and textures are read only when something first shows them."""
