"""The second stage: collaborative filtering, which restores texture that the regularizer removed.

It is our addition to the paper, and follows BM3D (Dabov, Foi, Katkovnik and Egiazarian, "Image
denoising by sparse 3-D transform-domain collaborative filtering", 2007). Read `second_stage`,
`candidates` and `block_filter` in that order, and then `reference` for what the kernels compute.
`periodic` adds large Fourier windows, for lattices and stripes.

Arrays are float32 in working units, with their channels first.
"""
