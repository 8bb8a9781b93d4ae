"""The compiled blurs against SciPy's."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from numpy.testing import assert_allclose
from scipy import ndimage

from reparamlib._util.filters import gaussian_blur, separable_filter, triangular_blur


@settings(deadline=None, derandomize=True, max_examples=40)
@given(
    array_shapes(min_dims=2, max_dims=4, max_side=14),
    st.sampled_from(["f4", "f8"]),
    st.sampled_from("CF"),
    st.sampled_from([0, 0.5, 2]),
)
def test_blurs(shape, dtype, order, width):
    image = np.random.default_rng(0).random(shape).astype(dtype, order=order)
    axes = range(1, image.ndim)
    expected = ndimage.gaussian_filter(image, width, truncate=3, axes=axes)
    assert_allclose(gaussian_blur(image, width), expected, 1e-5, strict=True)
    once = ndimage.uniform_filter(image, 5, axes=axes)
    assert_allclose(triangular_blur(image, 5), ndimage.uniform_filter(once, 5, axes=axes), 1e-5)


def test_taps_on_one_side_of_a_long_row():
    row = np.random.default_rng(0).random((1, 3000))
    found = separable_filter(row, np.array([1.0, 2, 4]), before=2, mode="constant")
    assert_allclose(found[0], np.convolve(row[0], [4, 2, 1])[:3000])
