"""Rates of any method: the local one, and certificates."""
