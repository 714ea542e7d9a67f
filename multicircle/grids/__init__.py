"""Sites, rasters, tiling with dask, and the scenario cube."""
