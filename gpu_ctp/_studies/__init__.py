"""What-if cases, stress tests and cross-validation."""
