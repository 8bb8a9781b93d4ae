"""Check what the chapters say about their figures and sliders."""

import numpy as np
import pytest
from pytest import approx

import reparamlib as rl
from reparamlib import course
from reparamlib.course import Picture, error


def errors(panels):
    return [error(p.image, p.truth) for p in panels if isinstance(p, Picture)]


def test_tour_best_k_lies_in_between(chapter):
    scores = {k: errors(chapter("00").draw(0, k=k))[1] for k in (0.1, 0.5, 2, 8, 50)}
    assert min(scores, key=scores.get) == 2


def test_tour_noise_moves_from_the_coat_to_the_sky(chapter):
    small, large = (chapter("00").draw(0, k=k)[1].image for k in (0.1, 50))
    coat, sky = np.s_[130:200, 15:50], np.s_[5:50, 170:250]
    assert rl.TV()(small[coat]) > 3 * rl.TV()(large[coat])
    assert rl.TV()(large[sky]) > 3 * rl.TV()(small[sky])


def test_the_tours_stored_figure_shows_an_improvement(chapter):
    figure = chapter("00").figures[0]
    baseline, ours = errors(chapter("00").draw(0, **figure._pictured))
    assert ours < 0.92 * baseline


@pytest.mark.parametrize(
    ("figure", "setting", "expected"),
    [(0, {"photons": 4}, 0.32), (0, {"photons": 16}, 0.16), (1, {}, 1), (1, {"looks": 16}, 0.25)],
)
def test_raw_errors(chapter, figure, setting, expected):
    assert errors(chapter("01").draw(figure, **setting)) == [approx(expected, rel=0.02)]


def test_no_sigma_suits_shade_and_sun(chapter):
    sigmas, excess = (chapter("01").names[name] for name in ("sigmas", "excess"))
    assert sigmas[excess.argmin(axis=0)] == approx([6, 25], rel=0.1)
    assert excess.max(axis=1).min() == approx(1.25, abs=0.03)


def test_bright_pixels_scatter_more_and_one_look_is_likeliest_to_be_zero(chapter):
    counts, truth = chapter("01").draw(0)[1].marks
    noise = counts.y - truth.y
    assert noise[truth.y > 3].std() > 2 * noise[truth.y < 1].std()
    assert [np.argmax(mark.y) for mark in chapter("01").draw(1)[1].marks] == [0, 0]


def test_no_step_suits_both_pixels(chapter):
    descend = chapter("02").names["descend"]
    steps = np.geomspace(0.005, 10, 200)
    dark, bright = (
        steps[[np.all(abs(descend(step, y)[-last:] / y - 1) < 0.1) for step in steps]]
        for y, last in [(0.05, 5), (20, 1)]  # The dark one may pass its answer by chance.
    )
    assert dark.max() == approx(0.1, rel=0.15) and bright.min() == approx(0.8, abs=0.05)


def test_the_bernoulli_hybrid_ends_as_a_steep_logistic_curve(chapter):
    (curve,) = chapter("02").draw(2, k=0.5)[0].marks
    assert curve.y == approx(rl.Logistic()(4 * (curve.x - 0.5)))


def test_the_speckle_hybrid_is_convex_and_peaks_at_its_knot(chapter):
    plots = [chapter("02").draw(3, k=k) for k in (0.1, 1, 10)]
    for curve in (curve for plot in plots for curve in plot[2].marks[:-1]):
        assert curve.y.min() > 0 and abs(curve.x[curve.y.argmax()]) < 0.02
    assert np.all(np.diff([plot[1].marks[0].y.argmin() for plot in plots]) < 0)
    assert np.all(np.diff([plot[2].marks[-1].value for plot in plots]) > 0)


def test_bounds_of_the_poisson_maps(chapter):
    def bound(name, k):
        return chapter("02").draw(1, name=name, k=k)[2].marks[-1].value

    assert [bound("PoissonHybrid", k) for k in (1, 10)] == [4, 400]
    assert bound("LogExp", 10) < 4


@pytest.mark.parametrize("figure", [1, 2, 3])
def test_plotted_curvature_lies_between_zero_and_its_bound(chapter, figure):
    *curves, bound = chapter("02").draw(figure)[2].marks
    values = np.concatenate([curve.y for curve in curves])
    assert values.min() > 0
    assert 0.9 * bound.value < values.max() <= bound.value * (1 + 1e-9)


def test_best_baseline_weight(chapter):
    scores = {tau: errors(chapter("03").draw(0, tau=tau)) for tau in (0.3, 0.45, 0.65)}
    assert min(scores, key=scores.get) == 0.45


def test_a_large_weight_removes_the_buildings_and_keeps_the_river(chapter):
    picture = chapter("03").draw(0, tau=2)[0]
    for region, kept in [(picture.truth > 15, (0, 0.3)), (picture.truth < 0.7, (0.7, 1))]:
        contrast = (picture.image[region].mean() - 5) / (picture.truth[region].mean() - 5)
        assert kept[0] < contrast < kept[1]


def test_a_middle_k_suits_the_dark_and_the_bright_side(chapter):
    small, large, middle = (errors(chapter("03").draw(1, k=k)) for k in (0.2, 100, 6))
    assert middle[0] < small[0] and middle[1] < small[1]
    assert middle[0] < large[0] and middle[1] < large[1]


@pytest.mark.parametrize("k", [0.2, 6, 100])
def test_changing_k_keeps_the_shrinkage_at_five_photons(chapter, k):
    curve = chapter("03").draw(1, k=k)[2].marks[0]
    assert np.interp(5, curve.x, curve.y) == approx(1, abs=0.01)


@pytest.mark.parametrize("f", [rl.Identity(), rl.Exp()], ids=repr)
@pytest.mark.parametrize("level", [2, 500])  # not the levels that the chapter prints
def test_the_oracle_shrinkage_is_close_to_the_standard_deviation(chapter, f, level):
    assert 1 <= chapter("03").names["oracle_shrinkage"](f, level) / np.sqrt(level) <= 2


def test_the_square_root_map_suits_both_sides_and_logexp_does_as_well(chapter):
    scores = chapter("03").names["comparison"]
    dark, bright = scores["square root"]
    assert scores["LogExp(6)"] == approx([dark, bright], rel=0.07)
    for name in ("Identity", "Exp"):
        assert scores[name][0] > 1.5 * dark and scores[name][1] > 0.98 * bright


def test_exp_is_the_best_map_for_cells_on_a_featureless_background():
    x = course.cells(mean=5)
    y = rl.Poisson().sample(x, rng=0)

    def oracle_error(f):
        taus = f.derivative(f.inverse(5.0)) / np.sqrt(5) * np.geomspace(0.4, 2, 8)
        return min(error(rl.solve(y, rl.Poisson(), f, tau).image, x) for tau in taus)

    assert oracle_error(rl.Exp()) < oracle_error(rl.LogExp(2)) < oracle_error(rl.Identity())


def test_what_becomes_of_the_discs(chapter):
    names = chapter("03").names
    smallest = np.hypot(names["rows"] - 104, names["columns"] - 32) < 6

    def seen(**sliders):
        """The noise of the background and the height of the smallest disc, on both sides."""
        images = [picture.image for picture in chapter("03").draw(1, **sliders)[:2]]
        return [image[:12].std() for image in images], [image[smallest].mean() for image in images]

    noise, disc = seen(k=0.2)
    assert noise[0] > 0.1 > noise[1] and disc[1] < 1 < 2 < disc[0]
    noise, disc = seen(k=100)
    assert noise[0] < 0.03 and noise[1] > 0.8 and disc[0] > 1.5
    noise, disc = seen(k=100, smoothing=3)
    assert noise[1] < 0.25 and disc[0] < 1.2


def test_a_small_input_is_thresholded_to_zero(chapter):
    assert [chapter("04").draw(0, v=v)[1].marks[-1].y[0] for v in (2.5, 0.7)] == approx([1.5, 0])


def test_the_three_solvers_by_hand(chapter):
    distances = {name: np.array(run) for name, run in chapter("04").names["progress"].items()}
    ista, sparsa = distances["ISTA"], distances["SpaRSA"]
    assert distances["gradient descent"].min() > 5
    assert 0 < np.argmax(sparsa < 1) < np.argmax(ista < 1) / 2
    assert ista[-1] < sparsa[-1] < 0.2


def test_the_primal_dual_method_by_hand_converges_only_with_a_small_step_size(chapter):
    runs = chapter("04").names["by_step"]
    assert runs[0.1][-1] < 0.01
    for step in (1, 10):
        assert 0.3 < min(runs[step]) < runs[step][-1] + 1e-9 < 1.2
        assert runs[step][-1] > 0.8 * runs[step][150]
    assert not np.all(np.array(runs[100][50:]) < 300)  # NaN counts as diverged too.


def test_only_the_held_out_curve_follows_the_error(chapter):
    training, held_out, true, _ = chapter("07").draw(0)[1].marks
    assert np.all(np.diff(training.y) > 0)
    assert np.abs(held_out.y - true.y).max() < 0.05 and 0 < true.y.argmin() < 17


def test_a_pilot_from_the_same_counts_lowers_the_variance_of_z_in_the_dark(chapter):
    variances = chapter("07").names["noise_in_z"]
    assert variances["independent"] == approx([1, 1], abs=0.15)
    assert variances["same-data"][0] < 0.85 and variances["same-data"][1] == approx(1, abs=0.1)


def test_the_blur_loses_on_the_photograph(chapter):
    blur, anscombe, estimator = (
        errors(chapter("07").draw(1, method=method))[1]
        for method in ("Gaussian blur", "Anscombe + TV", "The paper's estimator")
    )
    assert max(anscombe, estimator) < 0.95 * blur and anscombe == approx(estimator, rel=0.03)


def test_the_cross_validated_weight_also_suits_all_the_photons(chapter):
    names = chapter("07").names
    with_all = [
        error(rl.solve(names["y"], rl.Poisson(), names["f"], tau).image, names["x"])
        for tau in names["taus"]
    ]
    assert with_all[np.argmin(names["scores"])] < 1.02 * min(with_all)


def test_the_second_stage_by_hand_is_nearly_level_with_the_blur(chapter):
    refined, blurred, x = (chapter("07").names[name] for name in ("refined", "blurred", "x"))
    assert 1 < error(refined, x) / error(blurred, x) < 1.1


def test_the_verdict_on_bm3d(chapter):
    ratios = {
        title: float(ours.strip("*%")) / float(bm3d.strip("*%"))
        for title, *_, bm3d, _, ours in chapter("07").names["rows"]
    }
    assert np.median(list(ratios.values())) == approx(1, abs=0.02)
    assert 1 < max(ratios.values()) < 1.05


def test_clipping_brightens_the_background_and_shifting_keeps_the_overall_mean(chapter):
    _, clipped, shifted = chapter("08").draw(0, sigma=3)
    extra, dark = clipped.image - clipped.truth, clipped.truth < 0.2
    assert clipped.image[dark].mean() == approx(1.2, abs=0.05)
    assert clipped.image[dark].mean() / clipped.truth[dark].mean() == approx(9, abs=0.5)
    assert extra[dark].mean() > 3 * abs(extra[clipped.truth > 3].mean())
    assert 1.7 < clipped.image.mean() < 2 and shifted.image.mean() == approx(1, abs=0.05)


def test_a_small_read_noise_biases_the_background_of_the_shifted_estimate(chapter):
    names = chapter("08").names
    mean = {name: x[names["background"]].mean() for name, x in names["backgrounds"].items()}
    without_read_noise = mean["estimate without read noise"]
    assert np.mean(names["weak"] < -0.25) == approx(0.2, abs=0.02)
    assert 1.7 < mean["shifted"] / mean["truth"] < 2
    assert 1.1 * mean["truth"] < without_read_noise < mean["library"]
    assert mean["library"] - without_read_noise < (mean["shifted"] - without_read_noise) / 3


def test_a_shadow_is_noisy_after_dividing_and_smooth_after_weighting(chapter):
    _, divided, weighted = (p.image[24:48] for p in chapter("08").draw(1, shadow=0.1))
    fully_lit = chapter("08").draw(1, shadow=1)[2]
    lit, buildings = fully_lit.image[24:48], fully_lit.truth[24:48] > 30
    assert rl.TV()(divided) > 3 * rl.TV()(lit) > 6 * rl.TV()(weighted)
    assert weighted[buildings].mean() < 1.3 * weighted.mean() < lit[buildings].mean() / 1.4


def test_exposure_weights_help_in_a_deep_shadow_but_not_in_a_mild_one(chapter):
    deep, mild = (errors(chapter("08").draw(1, shadow=shadow)[1:]) for shadow in (0.05, 0.3))
    assert deep[1] < 0.7 * deep[0] and mild[0] < 0.9 * mild[1]


@pytest.mark.parametrize("level", [0, 25, 100])
def test_the_movie_filter_by_hand_keeps_dimming_as_well_as_brightening(chapter, level):
    movie = np.full((24, 32, 32), 50)
    movie[12] = level
    estimate = chapter("08").names["reference_plus_changes"](rl.Poisson().sample(movie, rng=0))
    assert estimate[12].mean() == approx(level, abs=1)


def test_where_the_flash_goes(chapter):
    alone, blurred, ours = (line.y for line in chapter("08").draw(2)[3].marks[:3])
    assert blurred[11:13] == approx([0.1, 0.1], abs=0.02)
    assert np.sum(blurred > blurred.max() / 3) == approx(12, abs=1)
    assert min(alone[12], ours[12]) > 0.85 and max(alone[11], ours[11]) < 0.04
    assert 0.015 < np.median(ours) < 0.06
    flicker, _, steady = (
        x[:10].std(axis=0).mean() for x in chapter("08").names["results"].values()
    )
    assert flicker > 10 * steady


def test_averaging_along_the_flow_beats_the_plain_mean_and_the_movie_beats_its_frame(chapter):
    names = chapter("08").names
    plain, along, alone, joint = (
        error(x, names["turning"][3]) for x in names["middle_frame"].values()
    )
    assert along < 0.85 * plain and joint < 0.9 * min(alone, along)
