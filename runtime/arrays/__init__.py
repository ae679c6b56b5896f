"""NumPy, torch and Warp arrays, their devices and their memory."""
