"""Studies of a method on a problem: verify, compare, tune and sweep."""
