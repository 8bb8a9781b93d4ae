"""Choose the settings of `denoise` by cross-validation on a sample of the data.

`choose` lists the steps. It draws a `sample`, checks the noise model in `calibration`, and splits
the sample in `holdout`. The held-out parts then judge the first stage in `search`, the candidates
in `second_stage`, the slices of a `volume`, and the frames of a `movie` and their `motion`.
"""
