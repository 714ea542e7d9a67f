"""What is made of the curves: maps, quantiles, disaggregation and the cube."""
