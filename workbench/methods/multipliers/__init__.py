"""Methods that climb the dual of (I − W)x = 0: ESOM, PD-QN and their parents."""
