"""The kernel's form on the host: one call, whose vector loops work through tiles of envs."""
