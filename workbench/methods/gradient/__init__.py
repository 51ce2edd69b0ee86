"""Exact first-order methods, which correct the bias of gradient descent."""
