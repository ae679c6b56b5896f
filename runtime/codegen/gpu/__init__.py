"""The kernel's form on a device: three launches, of which the last has a thread per env and element."""
