"""What the compiler knows of a simulator: views, and the fields of their attributes."""
