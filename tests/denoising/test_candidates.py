"""The rules that every listed candidate must keep, and what it takes to add one."""

import pickle
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

import reparamlib as rl
from reparamlib._data.measurements import Measurements
from reparamlib._data.stack import Stack
from reparamlib.denoising.candidates import Blend, Candidate
from reparamlib.denoising.collaborative import candidates as for_images
from reparamlib.denoising.collaborative.model import SceneModel
from reparamlib.denoising.collaborative.periodic.candidates import PERIODIC_CANDIDATES
from reparamlib.denoising.pipeline import Estimator, denoise_band
from reparamlib.denoising.recipe import band_settings
from reparamlib.denoising.tiling import denoise_in_tiles
from reparamlib.denoising.tuning import movie, second_stage
from reparamlib.denoising.video import candidates as for_movies
from reparamlib.denoising.video import moving
from reparamlib.denoising.video.shot import Shot

pytestmark = pytest.mark.filterwarnings("error")
POISSON = rl.Poisson()
NOISES = [POISSON, rl.Bernoulli(), rl.Speckle(2)]
SHAPES = [(1, 40), (1, 1, 5), (2, 19, 23), (1, 3, 9, 18)]  # (channel, *space)
STRIP = data.camera()[150:182] / 260 + 0.01
SEAM_BOUND = 0.003
FOR_IMAGES = for_images.CANDIDATES + PERIODIC_CANDIDATES


def settings_for(y, noise, **options):
    (settings,) = band_settings(rl.choose_recipe([y], noise, **options))
    return settings


def read_only_problem(noise, shape, axes_of_space, masked):
    """Return a scene, its measurements and its settings. Writing to an array raises an error."""
    rng = np.random.default_rng(0)
    x = rng.uniform(0.2, 0.8, shape).astype(np.float32)
    valid = rng.random(shape) > 0.2 * masked
    values = (noise.sample(x, rng) * valid).astype(np.float32)
    for array in x, valid, values:
        array.flags.writeable = False
    image = settings_for(noise.sample(STRIP[:, :32], rng), noise, refine=False).image
    model = SceneModel(image.policy, (0.0,) * axes_of_space)
    return x, Measurements(values, valid if masked else None), model, image


def assert_is_possible(estimate, like, noise):
    assert (estimate.shape, estimate.dtype) == (like.shape, np.float32)
    assert np.isfinite(estimate).all()
    assert noise.domain[0] <= estimate.min() and estimate.max() <= noise.domain[1]


def tiled_distance(y, settings):
    """Return the relative distance of tiles from the whole image, within two pixels of a seam."""
    side = 101
    width = 2 * side + settings.halo + settings.alignment  # No tile sees the whole of this.
    y = y.take(range(width), axis=-1, mode="wrap")
    whole = denoise_band(Stack.of(y), settings, threads=1).image
    tiled = denoise_in_tiles(Stack.of(da.from_array(y)), settings, side).image
    seam = np.s_[..., side - 2 : side + 2]
    return np.linalg.norm(tiled[seam].compute() - whole[seam]) / np.linalg.norm(whole[seam])


def with_only(candidate, settings):
    second = replace(settings.image.second, blend=Blend(((candidate, 1.0),)))
    return replace(settings, image=replace(settings.image, second=second))


@pytest.fixture(scope="module")
def strip():
    y = POISSON.sample(20 * STRIP, rng=0)
    return y, settings_for(y[:, 100:300], POISSON)


@pytest.mark.parametrize(
    "candidate", FOR_IMAGES + for_movies.CANDIDATES + moving.CANDIDATES, ids=repr
)
def test_a_candidate_is_plain_data(candidate):
    assert {pickle.loads(pickle.dumps(candidate))} == {candidate}
    assert candidate.alignment.bit_count() == 1, "The alignment must be a power of two."


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_each_candidate_for_images_gives_a_possible_image(noise, shape, masked):
    x, measurements, model, _ = read_only_problem(noise, shape, len(shape) - 1, masked)
    inputs = for_images.ImageInputs(model, measurements, x, variance_inflation=1.0, threads=1)
    for candidate in FOR_IMAGES:
        assert_is_possible(candidate.estimate(inputs), x, noise)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_each_candidate_for_movies_gives_a_possible_movie(noise, shape, masked):
    channels, *space = shape
    x, measurements, model, image = read_only_problem(
        noise, (channels, 2, *space), len(space), masked
    )
    shot = Shot(slice(0, 2), np.zeros((2, len(space)), int))
    inputs = for_movies.ShotInputs(model, measurements, shot, None, Estimator(image, 1), threads=1)
    inputs.reference.flags.writeable = False
    for candidate in for_movies.CANDIDATES:
        if candidate.is_worth_trying(inputs, {}):
            assert_is_possible(candidate.estimate(inputs), x, noise)

    volume_model, first_stage = moving.first_stage_as_volume(model, measurements, inputs.estimator)
    volume = for_images.ImageInputs(volume_model, measurements, first_stage, 1.0, threads=1)
    for candidate in moving.CANDIDATES:
        assert_is_possible(candidate.estimate(moving.MovieInputs(model, volume)), x, noise)


@pytest.mark.parametrize("candidate", FOR_IMAGES, ids=repr)
def test_a_candidate_for_images_leaves_no_seam(strip, candidate):
    y, settings = strip
    assert tiled_distance(y, with_only(candidate, settings)) < SEAM_BOUND


@dataclass(frozen=True)
class FarAway(Candidate):
    """The first stage 90 pixels to the right, which a tile has only if `reach` says so."""

    stated_reach: int

    def estimate(self, inputs):
        return np.roll(inputs.first_stage, -90, axis=-1)

    @property
    def reach(self):
        return self.stated_reach


def test_the_reach_of_a_candidate_widens_the_halo(strip):
    y, settings = strip
    correct, understated = (with_only(FarAway(reach), settings) for reach in (90, 0))
    assert tiled_distance(y, correct) < SEAM_BOUND < tiled_distance(y, understated)


@dataclass(frozen=True)
class Constant(Candidate):
    """One value everywhere, which is exact on a flat scene of that value."""

    value: float

    def estimate(self, inputs):
        return np.full_like(inputs.data.values, self.value)


def test_a_listed_candidate_for_images_is_used_only_if_it_helps(monkeypatch):
    flat = POISSON.sample(np.full((96, 96), 5), rng=0)
    listed = *for_images.CANDIDATES, Constant(5), Constant(50)
    monkeypatch.setattr(second_stage, "CANDIDATES", listed)
    out = rl.denoise(flat, POISSON, k=2, tau=0.1)
    chosen = band_settings(out.recipe)[0].image.candidates
    assert Constant(5) in chosen and Constant(50) not in chosen
    monkeypatch.undo()  # The recipe holds its own candidates.
    assert_array_equal(out.recipe.apply(flat).image, out.image)
    assert out.image.std() < rl.denoise(flat, POISSON, k=2, tau=0.1).image.std()


def test_the_best_listed_candidate_for_movies_is_chosen(monkeypatch):
    y = POISSON.sample(np.tile(8 * STRIP[:, 200:232], (6, 1, 1)), rng=0)
    monkeypatch.setattr(movie, "CANDIDATES", (Constant(5), for_movies.TemporalBlocks()))
    settings = settings_for(y, POISSON, time_axis=0)
    assert settings.movie.candidate == for_movies.TemporalBlocks()
    monkeypatch.setattr(movie, "CANDIDATES", (Constant(5),))
    assert settings_for(y, POISSON, time_axis=0).movie.candidate == Constant(5)
