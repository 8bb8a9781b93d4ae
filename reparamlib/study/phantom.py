"""The Shepp-Logan head phantom."""

import numpy as np

# This is Toft's version, which has a higher contrast. Each row gives the added brightness in
# tenths, the two semi-axes, the centre, and the rotation in degrees.
ELLIPSES = (
    (10, 0.69, 0.92, 0.0, 0.0, 0),
    (-8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-2, 0.11, 0.31, 0.22, 0.0, -18),
    (-2, 0.16, 0.41, -0.22, 0.0, 18),
    (1, 0.21, 0.25, 0.0, 0.35, 0),
    (1, 0.046, 0.046, 0.0, 0.1, 0),
    (1, 0.046, 0.046, 0.0, -0.1, 0),
    (1, 0.046, 0.023, -0.08, -0.605, 0),
    (1, 0.023, 0.023, 0.0, -0.606, 0),
    (1, 0.023, 0.046, 0.06, -0.605, 0),
)


def shepp_logan(size: int = 512) -> np.ndarray:
    """Draw the modified Shepp-Logan phantom from its ten ellipses.

    Parameters
    ----------
    size : int
        The side of the picture in pixels.

    Returns
    -------
    ndarray
        Values from 0 to 1. The background and the two dark ventricles are exactly 0.

    Examples
    --------
    >>> np.unique(shepp_logan(256)).tolist()
    [0.0, 0.1, 0.2, 0.3, 0.4, 1.0]
    """
    if size < 1:
        raise ValueError(f"The phantom's size must be at least 1 pixel, not {size}.")
    across = np.linspace(-1, 1, size)
    up = across[::-1, None]
    # The sum is kept in whole tenths, because 1 - 0.8 - 0.2 is negative in floating point.
    tenths = np.zeros((size, size), dtype=int)
    for brightness, width, height, centre_across, centre_up, tilt in ELLIPSES:
        cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
        u = (across - centre_across) * cos + (up - centre_up) * sin
        v = (up - centre_up) * cos - (across - centre_across) * sin
        tenths += brightness * ((u / width) ** 2 + (v / height) ** 2 <= 1)
    return tenths / 10
