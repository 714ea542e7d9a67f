"""Probabilistic seismic hazard analysis: the direct sum here, and quicker methods in fast/ and lattice/.

docs/methods.md has their equations.
"""
