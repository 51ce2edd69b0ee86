"""HIPPO, by Li, Voulgaris and Freris."""
