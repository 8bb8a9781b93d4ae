"""The compiled kernels against their NumPy version, and that against independent mathematics."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dct, dctn, idctn

from reparamlib.denoising.collaborative import kernels, reference, simd, transforms
from reparamlib.denoising.collaborative.groups import BlockSearch, Groups, displacements
from reparamlib.denoising.collaborative.reference import cut_blocks

SEARCHES = [BlockSearch(8, 4, 16, 6), BlockSearch(16, 8, 16, 6)]
HAAR = np.vstack(pywt.wavedec(np.eye(16), "haar", axis=0))
WHITE = 0.0, 0.0


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def spectrum(blocks):
    return np.tensordot(HAAR, dctn(blocks, axes=(1, 2), norm="ortho"), 1)


def test_the_digest_in_the_kernels_matches_the_source_of_the_llvm_code():
    source = "".join(Path(m.__file__).read_text(encoding="utf-8") for m in (simd, transforms))
    assert hashlib.sha256(source.encode()).hexdigest()[:12] == kernels.SIMD_DIGEST


@pytest.mark.parametrize("size", [8, 16])
def test_the_transforms_are_those_of_scipy_and_pywavelets(size):
    cosine, haar = (transforms.transform_matrix(size, cosine) for cosine in (True, False))
    assert_allclose(cosine, dct(np.eye(size), axis=0, norm="ortho"), atol=1e-10)
    assert_allclose(haar, np.vstack(pywt.wavedec(np.eye(size), "haar", axis=0)), atol=1e-10)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("shape", [(1, 37, 45), (4, 21, 26)])
def test_each_group_holds_the_nearest_blocks(search, shape):
    guide = normal(shape)
    limits = np.subtract(shape, (1, search.size, search.size))
    for group in np.concatenate(Groups.by_matching(guide, search).stripes):
        places = (*divmod(group[0, 0], shape[1]), group[0, 1]) + displacements(search, shape[0] > 1)
        places = places[np.all((places >= 0) & (places <= limits), axis=1)]
        others = cut_blocks(guide, [(z * shape[1] + i, j) for z, i, j in places], search.size)
        found = cut_blocks(guide, group, search.size)
        nearest, chosen = (np.sum((b - found[0]) ** 2, axis=(1, 2)) for b in (others, found))
        assert_allclose(chosen[: len(nearest)], np.sort(nearest)[:16], rtol=1e-3)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("shape", [(1, 37, 45), (4, 21, 26), (1, 16, 17)])
def test_compiled_matching_agrees_with_the_reference(search, shape):
    # Small whole numbers have exact distances, so both versions break ties alike.
    guide = np.random.default_rng(0).integers(0, 3, shape).astype(np.float32)
    compiled = np.concatenate(Groups.by_matching(guide, search).stripes)
    in_reading_order = np.lexsort(compiled[:, 0].T[::-1])
    assert_array_equal(compiled[in_reading_order], reference.match_blocks(guide, search))


@pytest.mark.parametrize("has_pilot", [False, True], ids=["threshold", "wiener"])
@pytest.mark.parametrize("correlation", [WHITE, (0.45, 0.2)], ids=str)
@pytest.mark.parametrize("grouping", [*SEARCHES, "along time"], ids=["small", "large", "time"])
def test_compiled_filtering_agrees_with_the_reference(grouping, correlation, has_pilot):
    shape = 3, 19, 22
    noisy, pilot = 2 * normal(shape), normal(shape, seed=1) if has_pilot else None
    variance = np.random.default_rng(2).uniform(0.3, 1, shape).astype(np.float32)
    if grouping == "along time":
        groups = Groups.along_time(shape, frame_count=3, threads=1)
    else:
        groups = Groups.by_matching(noisy, grouping)
    corners = np.concatenate(groups.stripes)
    expected = reference.filter_groups(
        noisy, variance, correlation, pilot, corners, groups.size, groups.keeps_mean
    )
    assert_allclose(groups.filter(noisy, variance, correlation, pilot), expected, atol=1e-4)


@pytest.mark.parametrize("search", SEARCHES)
def test_the_wiener_gains_use_the_exact_variance_of_overlapping_blocks(search):
    size = search.size
    noisy, pilot = normal((2, 1, 27, 35))
    groups = Groups.by_matching(pilot, search)
    window = np.outer(np.kaiser(size, 2), np.kaiser(size, 2))
    total, weights = np.zeros((2, 27, 35))
    basis = idctn(np.eye(size * size).reshape(-1, size, size), axes=(1, 2), norm="ortho")
    for group in np.concatenate(groups.stripes):
        # The variance of the blocks' mean, from what each pixel adds to each coefficient.
        contributions = np.zeros((size * size, 27, 35))
        for i, j in group:
            contributions[:, i : i + size, j : j + size] += basis / 4
        first = np.sum(contributions**2, axis=(1, 2)).reshape(size, size)
        noise = 0.5 * np.maximum([first, *[(16 - first) / 15] * 15], 0.05)
        power = spectrum(cut_blocks(pilot, group, size)) ** 2
        gain = power / (power + noise)
        weight = 1 / (np.sum(gain**2 * noise) + 0.5)
        gain[0, 0, 0] = 1
        shrunk = gain * spectrum(cut_blocks(noisy, group, size))
        blocks = idctn(np.tensordot(HAAR.T, shrunk, 1), axes=(1, 2), norm="ortho")
        for (i, j), block in zip(group, blocks, strict=True):
            total[i : i + size, j : j + size] += weight * window * block
            weights[i : i + size, j : j + size] += weight * window
    found = groups.filter(noisy, np.full_like(noisy, 0.5), WHITE, pilot)
    assert_allclose(found[0], total / weights, atol=3e-3)


@pytest.mark.parametrize("search", SEARCHES)
def test_the_threshold_keeps_a_signal_and_removes_noise(search):
    noise = normal((1, 50, 41))
    groups, ones = Groups.by_matching(np.zeros_like(noise), search), np.ones_like(noise)
    assert_allclose(groups.filter(noise, 1e-8 * ones, WHITE), noise, atol=1e-3)
    assert groups.filter(noise, ones, WHITE).std() < 0.25
