"""`denoise` beside other methods. Run ``python -m benchmarks.comparison --help``."""
