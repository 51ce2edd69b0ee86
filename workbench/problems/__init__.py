"""Losses, regularizers, synthetic instances and the reference optimum."""
