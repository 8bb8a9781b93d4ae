"""Estimate the parameters of a noise model from the data, and check that a stated model fits."""
