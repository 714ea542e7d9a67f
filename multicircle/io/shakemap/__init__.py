"""ShakeMap's files: the event folder, the earthquake and its polygons."""
