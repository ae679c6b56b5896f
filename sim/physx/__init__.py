"""PhysX 5 on the CPU, through the sapien package."""
