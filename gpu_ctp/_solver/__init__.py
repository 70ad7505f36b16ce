"""The solving functions, their results and explanations."""
