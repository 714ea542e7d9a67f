"""A module or folder per family of formats. Files become objects here, and objects files."""
