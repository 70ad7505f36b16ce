"""Problems, results and certificates as plain arrays."""
