"""The saved graphs that ship with Jostle."""
