"""All that a step may use: derivatives, solves, the exchange, randomness, and what each costs."""
