"""Scenes described by configs, in the manner of Isaac Lab. The public names are in `jostle.sim`."""
