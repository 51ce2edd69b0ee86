"""Compiled passes over the agents' samples, for each way of storing them."""
