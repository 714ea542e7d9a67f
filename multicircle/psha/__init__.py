"""Probabilistic seismic hazard analysis: a `request` becomes a `plan` of `terms`, which the `engines` add up.

docs/methods.md has the equations.
"""
