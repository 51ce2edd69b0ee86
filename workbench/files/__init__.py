"""Data sets, graphs and saved runs."""
