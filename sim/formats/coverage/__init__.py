"""For each format, a table of what reaches the physics. What a table does not list is named in a warning."""
