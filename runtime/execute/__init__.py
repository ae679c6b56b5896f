"""The state of a run: its kernels, adaptive ranges, records of what was written, and checkpoints."""
