"""Models as planners keep them: a `routes` and a `limits` table, or one matrix."""
