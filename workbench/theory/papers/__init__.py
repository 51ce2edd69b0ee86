"""A folder a paper, with its theorem and its lemmas side by side."""
