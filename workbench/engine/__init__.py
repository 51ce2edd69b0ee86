"""The one loop, its metrics, and the Run that it returns."""
