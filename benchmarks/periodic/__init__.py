"""Benchmarks on crystals and stripes."""
