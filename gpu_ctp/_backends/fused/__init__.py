"""Launchers of the fused kernel, on a CPU and on a GPU."""
