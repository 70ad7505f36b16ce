"""Monte Carlo stress tests."""
