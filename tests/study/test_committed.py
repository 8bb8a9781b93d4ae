"""The tables in figures/data: complete, consistent, and what today's code computes."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import reparamlib as rl
from reparamlib.files.samples import paper_image
from reparamlib.study import Method, empirical_risk, read_results, relative_error, shepp_logan
from reparamlib.study.plan import PHANTOM, SETTINGS
from reparamlib.study.scoring import Draws
from reparamlib.study.tables import write_tables
from tools import reproduction

DATA = Path(__file__).parents[2] / "figures" / "data"


@pytest.fixture(scope="module")
def results():
    return read_results(DATA)


def cells(path):
    with open(path, newline="", encoding="utf-8") as file:
        return {(row["setting"], row["image"], row["k"]): row for row in csv.DictReader(file)}


def test_every_cell_of_the_paper_has_ours_beside_it(results):
    ours = cells(DATA / "paper_study.csv")
    for key in cells(DATA / "published.csv"):
        assert 0 < float(ours[key]["stderr"]) < 0.02 * float(ours[key]["rmse"])
        assert key[1] == "average" or float(ours[key]["tau"]) > 0
        assert len(results.baseline(key[0]).by_draw) == 20


def test_the_summary_follows_from_the_errors_of_each_draw(results, tmp_path):
    write_tables(tmp_path, results)
    again, committed = cells(tmp_path / "paper_study.csv"), cells(DATA / "paper_study.csv")
    assert list(again) == list(committed)
    for key, row in committed.items():
        assert float(again[key]["rmse"]) == pytest.approx(float(row["rmse"]), rel=2e-5)


def test_the_plan_has_not_changed_since_the_run(results):
    measured = {name: {risk.method for risk in risks} for name, risks in results.risks.items()}
    assert measured == {name: set(setting.methods) for name, setting in SETTINGS.items()}


@pytest.mark.parametrize(
    ("setting", "image", "f"),
    [
        ("poisson_mean5", "house", rl.Identity()),
        ("poisson_mean10", "couple", rl.LogExp(4)),
        ("bernoulli", "peppers", rl.BernoulliHybrid(0.3)),
        ("speckle_mean3_looks3", "cameraman", rl.SpeckleHybrid(2)),
    ],
)
def test_a_cell_computed_again_with_tau_sought_on_all_draws(
    results, data_dir, monkeypatch, setting, image, f
):
    monkeypatch.setattr("reparamlib.study.scoring.SEARCH_PIXELS", 20 * 512**2)
    chosen = SETTINGS[setting]
    truth = chosen.scale(paper_image(image).astype(float))
    (risk,) = empirical_risk({image: truth}, chosen.noise, [Method(f)], draws=20)
    committed = results.find(setting, Method(f), image)
    assert risk.value == pytest.approx(committed.value, rel=1e-3)
    assert risk.scores[image].tau == pytest.approx(committed.scores[image].tau, rel=0.06)
    assert np.corrcoef(risk.by_draw, committed.by_draw)[0, 1] > 0.95


def test_a_draw_of_the_phantom_solved_more_tightly(results):
    setting, risk = SETTINGS["phantom_poisson"], results.at("phantom_poisson", 4)
    truth, score = setting.scale(shepp_logan()), risk.scores[PHANTOM]
    y = Draws(truth, setting.noise, 20, 0, PHANTOM).sample(7)
    fit = rl.solve(y, setting.noise, risk.method.f, score.tau, tol=3e-4)
    assert relative_error(fit.image, truth) == pytest.approx(score.errors[7], rel=3e-3)


def test_the_account_in_the_docs_is_that_of_the_tables(results):
    text = reproduction.PAGE.read_text(encoding="utf-8")
    assert reproduction.refreshed(text, results) == text


def test_a_verdict_that_the_tables_contradict_is_refused(tmp_path):
    folder = Path(shutil.copytree(DATA, tmp_path / "data", ignore=shutil.ignore_patterns("work")))
    path = folder / "published.csv"
    path.write_text(path.read_text().replace("mean5,average,2,0.1093", "mean5,average,2,0.1"))
    with pytest.raises(ValueError, match="verdict"):
        reproduction.claims(read_results(folder))
