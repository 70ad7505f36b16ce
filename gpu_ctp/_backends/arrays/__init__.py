"""The array engine: one source for NumPy and CuPy, all problems in step."""
