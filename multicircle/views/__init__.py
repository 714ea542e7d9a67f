"""Questions put to a finished cube: its layers, and its values at a place."""
