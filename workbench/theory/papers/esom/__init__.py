"""ESOM and PMM, by Mokhtari, Shi, Ling and Ribeiro."""
