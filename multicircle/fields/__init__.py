"""Random fields: realisations of an earthquake's shaking, correlated between places and measures."""
