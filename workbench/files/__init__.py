"""Data sets and graphs, a reader a format."""
