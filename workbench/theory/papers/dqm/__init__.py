"""DQM and DADMM, by Mokhtari, Shi, Ling and Ribeiro."""
