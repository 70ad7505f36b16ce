"""Cross-validation of the backends against independent solvers."""
