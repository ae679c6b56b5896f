"""Turns a plan into source and compiles it, in one form for the CPU and one for a GPU."""
