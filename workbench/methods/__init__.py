"""A folder a family and a file a method. What a family shares is in its `family.py`."""
