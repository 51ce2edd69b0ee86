"""Graphs, mixing weights, spectra, topologies and activation schemes."""
