"""What is claimed of a method: the papers' results, and rates that any method has."""
