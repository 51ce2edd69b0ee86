"""BFGS-ADMM, by Li, Gong, Freris, Voulgaris and Stipanović."""
