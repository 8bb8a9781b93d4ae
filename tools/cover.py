"""Draw the README's picture: one photograph under each noise, before and after `denoise`."""

from pathlib import Path

import reparamlib as rl
from reparamlib.course import Picture, photo
from reparamlib.course.canvas import Canvas, as_png

SCENES = [
    ("5 photons a pixel", rl.Poisson(), 5),
    ("One bit a pixel", rl.Bernoulli(), None),
    ("Speckle, 3 looks", rl.Speckle(3), 3),
]


def main() -> None:
    """Write figures/cover.png."""
    before, after = [], []
    for title, noise, mean in SCENES:
        x = photo("camera", size=512, mean=mean)
        y = noise.sample(x, rng=0)
        # Shown as a share of the brightest true pixel, so that one scale serves all six.
        shown = {"truth": x / x.max(), "unit": "brightness ÷ the true maximum"}
        before.append(Picture(y / x.max(), title, **shown))
        after.append(Picture(rl.denoise(y, noise).image / x.max(), "denoise", **shown))
    path = Path(__file__).parents[1] / "figures/cover.png"
    path.write_bytes(as_png(Canvas().render([before, after])))


if __name__ == "__main__":
    main()
