"""Hazard on a fine grid, interpolated from a lattice that refines itself where the field bends."""
