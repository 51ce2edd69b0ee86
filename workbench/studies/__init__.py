"""Which is better? Comparisons, tuning, many trials, and the papers' experiments."""
