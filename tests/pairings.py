"""Every noise with every map that is meant for it, and small problems to try them on."""

import numpy as np

import reparamlib as rl

POISSON, BERNOULLI, SPECKLE = rl.Poisson(), rl.Bernoulli(), rl.Speckle(looks=3)
PAIRS = [
    (POISSON, rl.Identity()),
    (POISSON, rl.Exp()),
    (POISSON, rl.PoissonHybrid(0.4)),
    (POISSON, rl.LogExp(2)),
    (BERNOULLI, rl.Identity()),
    (BERNOULLI, rl.Logistic()),
    (BERNOULLI, rl.BernoulliHybrid(0.3)),
    (SPECKLE, rl.Reciprocal()),
    (SPECKLE, rl.NegExp()),
    (SPECKLE, rl.SpeckleHybrid(0.5)),
]  # the convex ones
ALL_PAIRS = [*PAIRS, (SPECKLE, rl.Identity())]


def name(value):
    return type(value).__name__


def scene(noise, shape):
    """A ramp with a bright block on it, in the noise's domain."""
    grid = np.indices(shape) / np.reshape(shape, (-1, *[1] * len(shape)))
    x = 0.15 + 0.2 * grid[-1] + 0.5 * (np.abs(grid - 0.5) < 0.3).all(axis=0)
    return x if noise.family == "bernoulli" else 6 * x


def observed(noise, shape, seed=0):
    return noise.sample(scene(noise, shape), seed)


def sensible_tau(noise, f):
    """About one over the noise's standard deviation in θ."""
    x = scene(noise, (8, 8)).mean(keepdims=True)
    return 0.8 * (abs(f.derivative(f.inverse(x))) / np.sqrt(noise.variance(x))).item()


def distance(image, exact):
    return np.sqrt(np.nansum((image - exact) ** 2) / np.nansum(np.asarray(exact) ** 2))
