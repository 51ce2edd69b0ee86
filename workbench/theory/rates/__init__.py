"""The local rate of any method."""
