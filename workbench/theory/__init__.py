"""The theorems: hypotheses, constants and Lyapunov functions."""
