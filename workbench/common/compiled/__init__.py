"""What compiled code is made of: the compiler, vectors of numbers, and small products."""
