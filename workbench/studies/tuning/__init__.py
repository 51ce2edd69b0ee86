"""The parts of `tune`: trial runs, alone or side by side, and the searches that choose them."""
