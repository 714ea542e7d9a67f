"""The fast method: histograms of rupture rates by distance, times tables of exceedance."""
