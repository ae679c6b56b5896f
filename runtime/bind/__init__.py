"""Matches the writes of a graph to the fields of its views."""
