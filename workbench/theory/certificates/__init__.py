"""Worst-case rates of any method, from its own step: the system, its inequalities, a proof."""
