"""Filtering in large Fourier windows, for lattices and stripes that are too faint for a block.

A periodic pattern puts its power into a few Fourier coefficients, whose signal-to-noise ratio grows
with the side of the window. Read `candidates` first. `detection` decides whether to try the filter,
`fourier_filter` is the filter, and `safeguards` keeps it from drawing what the data do not show.
"""
