"""Inexact methods, whose limit minimises a penalised problem."""
