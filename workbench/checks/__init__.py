"""Is it true? Theorems, lemmas, limits and locality on runs, and the search for counterexamples."""
