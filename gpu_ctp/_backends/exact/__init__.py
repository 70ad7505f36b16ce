"""The last resort: a simplex in exact arithmetic, for problems that float64 cannot prove."""
