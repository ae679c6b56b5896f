"""Turns bound writes into a plan of passes, which are small C functions with their data."""
