"""Runs the real PTX on an interpreter, and models a GPU's rate from its counts. See docs/gpu.md."""
