"""Checks asset files, and brings URDF and MJCF into a form that an engine reads without a search."""
