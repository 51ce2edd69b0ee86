"""The agents' Newton systems on wide data, solved without d × d matrices."""
