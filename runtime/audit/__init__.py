"""Checks what a run wrote against what its graph allows, for `jostle run --report`."""
