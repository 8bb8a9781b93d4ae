import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import reparamlib as rl
from reparamlib.study import bundled_images, empirical_risk, jobs, read_results, run_study
from reparamlib.study.plan import BASELINE, SETTINGS

PHOTOS = bundled_images()
IMAGES = {"=1+1": PHOTOS["camera"][::16, ::16], "cat": PHOTOS["chelsea"][::12, ::12]}
SMALL = {"draws": 2, "size": 24, "progress": False}
FORMAT_1 = Path(__file__).with_name("format_1")
pytestmark = pytest.mark.filterwarnings("ignore::reparamlib.ConvergenceWarning")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, run_study(IMAGES, folder, workers=1, **SMALL)


@pytest.fixture
def copy(finished, tmp_path):
    return Path(shutil.copytree(finished[0], tmp_path / "copy"))


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_table_has_each_image_and_their_average(finished):
    table = rows(finished[0] / "paper_study.csv")
    assert list(table[0]) == ["setting", "image", "k", "rmse", "tau", "stderr"]
    cells = {(row["setting"], row["image"], row["k"]): float(row["rmse"]) for row in table}
    assert {image for _, image, _ in cells} == {"'=1+1", "cat", "average", "shepp_logan"}
    for (setting, image, k), value in cells.items():
        if image == "average":
            mean = (cells[setting, "'=1+1", k] + cells[setting, "cat", k]) / 2
            assert value == pytest.approx(mean, rel=1e-5)


def test_the_tables_give_back_the_results(finished):
    folder, results = finished
    read = read_results(folder)
    assert (read.images, read.tradeoff_image) == (["=1+1", "cat"], "=1+1")
    for setting, risks in results.risks.items():
        for risk in risks:
            twin = read.find(setting, risk.method)
            assert twin.by_draw == pytest.approx(risk.by_draw, rel=1e-5)
            assert twin.lipschitz == pytest.approx(risk.lipschitz, rel=1e-5)
    for key, traces in results.traces.items():
        assert read.traces[key][1].distance == pytest.approx(traces[1].distance, rel=1e-5)


def test_speckle_at_mean_3_is_what_solving_it_would_give(finished):
    setting = SETTINGS["speckle_mean3_looks5"]
    truth = setting.scale(IMAGES["cat"][:24, 7:31])
    for direct in empirical_risk({"cat": truth}, setting.noise, setting.methods, draws=2):
        derived = finished[1].find(setting.name, direct.method, "cat")
        assert derived.by_draw == pytest.approx(direct.by_draw, rel=0.01)
        assert derived.scores["cat"].tau == pytest.approx(direct.scores["cat"].tau, rel=0.15)
        assert derived.lipschitz == pytest.approx(direct.lipschitz)


def test_a_resumed_study_redoes_only_what_is_missing_or_damaged(finished, copy, monkeypatch):
    first, second, third = sorted((copy / "work").glob("[bs]*.json"))[:3]
    first.unlink()
    second.write_text(second.read_text()[:200])
    third.write_text(third.read_text().replace('"errors": [0.', '"errors": [0.9'))
    (copy / "paper_study.csv").unlink()
    ran, run = [], jobs.Job.run
    monkeypatch.setattr(jobs.Job, "run", lambda job, stop: ran.append(job) or run(job, stop))
    run_study(dict(reversed(IMAGES.items())), copy, workers=3, **SMALL)
    assert len(ran) == 3
    for name in ("paper_study.csv", "paper_draws.csv", "paper_iterations.csv"):
        assert (copy / name).read_bytes() == (finished[0] / name).read_bytes()


@pytest.mark.parametrize(
    ("images", "options", "cause"),
    [
        (IMAGES, {"draws": 3}, "draws is 2 there and 3 now"),
        (IMAGES, {"seed": 1}, "seed"),
        (IMAGES, {"size": None}, "size"),
        ({"cat": IMAGES["cat"]}, {}, r"images differ: =1\+1"),
        ({**IMAGES, "cat": IMAGES["cat"] + 1}, {}, "images differ: cat"),
    ],
)
def test_other_settings_or_images_are_not_mixed_in(copy, images, options, cause):
    before = {path: path.read_bytes() for path in copy.rglob("*.*")}
    with pytest.raises(ValueError, match=cause):
        run_study(images, copy, **{**SMALL, **options})
    assert {path: path.read_bytes() for path in copy.rglob("*.*")} == before


def test_a_later_format_and_foreign_files_are_left_alone(copy):
    manifest = copy / "study.json"
    manifest.write_text(json.dumps({"format": 2}))
    for call in (lambda: run_study(IMAGES, copy, **SMALL), lambda: read_results(copy)):
        with pytest.raises(ValueError, match="Upgrade"):
            call()
    manifest.write_text("[]")
    with pytest.raises(ValueError, match="damaged"):
        run_study(IMAGES, copy, **SMALL)
    manifest.unlink()
    with pytest.raises(FileExistsError, match="another folder"):
        run_study(IMAGES, copy, **SMALL)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda lines: lines[:1] + lines[2:], "differ in images"),
        (lambda lines: lines + lines[1:2], "came before"),
        (lambda lines: [line for line in lines if "mean10" not in line], "no rows for poisson"),
        (lambda lines: [line.replace("LogExp", "__doc__") for line in lines], "is no map"),
    ],
)
def test_an_edited_table_is_refused(copy, edit, cause):
    path = copy / "paper_draws.csv"
    path.write_text("\n".join(edit(path.read_text().splitlines())))
    with pytest.raises(ValueError, match=cause):
        read_results(copy)


def test_flat_and_binary_images_do_not_stop_a_study(tmp_path):
    images = {"flat": np.full((8, 8), 7), "stripes": np.repeat([[0, 255]], 4, 1).repeat(8, 0)}
    results = run_study(images, tmp_path, draws=1, size=8, progress=False)
    assert results.baseline("bernoulli").value < 0.01
    assert all(0 <= risk.value < 1 for risks in results.risks.values() for risk in risks)
    assert read_results(tmp_path).images == ["flat", "stripes"]


def test_a_study_of_format_1_still_opens():
    results = read_results(FORMAT_1)
    assert results.images == ["camera"]
    assert results.find("poisson_mean5", BASELINE).scores["camera"].errors.tolist() == [0.19647]
    assert results.at("poisson_mean5", 2).method.f == rl.LogExp(2)
    assert results.traces["flat", 4][0].until_near() >= 1
