"""PD-QN, by Eisen, Mokhtari and Ribeiro."""
