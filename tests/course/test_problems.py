"""Mark right and wrong answers to the problem sets.

Three submissions of each set go through nbgrader itself. The longer lists of answers run in this
process, against the same test cells, because nbgrader starts a kernel for each submission.
"""

import ast
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import nbformat
import pytest
from nbgrader.api import Gradebook

PROBLEMS = Path(__file__).parents[2] / "notebooks" / "problems"
SETS = {
    path.parent.name: path.relative_to(PROBLEMS / "source")
    for path in sorted(PROBLEMS.glob("source/*/*.ipynb"))
}
every_set = pytest.mark.parametrize("name", SETS)
# Students' code may divide by zero or overflow, and that must not raise an exception here.
allow_warnings = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EXPLANATION = re.compile(r"Checked: +\S.*\nExpected: +\S.*\nFound: +\S(.|\n)*\nHint: +\S")


class Answer(NamedTuple):
    """A student's answer to one part: the reference answer with `old` replaced by `new`."""

    name: str
    part: str
    old: str
    new: str

    def label(self):
        return f"{self.name}-{self.part}-{' '.join(self.new.split())[:40]}"


def answers(name, part, old, *replacements):
    return [Answer(name, part, old, new) for new in replacements]


DRAW = "rng.poisson(x * rng.gamma(looks, 1 / looks, np.shape(x)))"
CURVATURE = "return phi_2 * nu_1**2 + phi_1 * nu_2"
PROX = "return shifted - wrightomega(shifted + np.log(s))"
SEARCH = "best = 0\n"
RATIO = "ratio = y / np.where(y > 0, blur(images[-1], psf), 1)"
ALONG = "return np.sum(y * (m_1 / m) ** 2 + (1 - y / m) * m_2)"
NEWTON = """u = {start}
    for _ in range(100):
        u = u - (u + s * np.exp(u) - shifted) / (1 + s * np.exp(u))
    return u"""
DIFFERENCED_CURVATURE = """x = [Bend(k, looks)(theta + i * {h}) for i in (-2, -1, 0, 1, 2)]
    return np.array({weights}) @ SpeckledCounts(looks).nll(np.array(x), y) / {h}**2"""
DIFFERENCED_ALONG = """h = {h} / np.abs(v).max()
    ms = np.array([blur(np.exp(theta + i * h * v), psf) for i in (-2, -1, 0, 1, 2)])
    return np.tensordot({weights}, ms - y * np.log(ms), 1).sum() / h**2"""
STENCILS = [
    {"h": 1e-3, "weights": [0, 1, -2, 1, 0]},
    {"h": 1e-2, "weights": [-1 / 12, 4 / 3, -5 / 2, 4 / 3, -1 / 12]},
]

# Correct answers that differ from the reference. The first for each part goes through nbgrader.
RIGHT = [
    *answers("ps1", "1a", DRAW, "rng.negative_binomial(looks, looks / (looks + x))"),
    *answers("ps1", "1c", "np.log(-np.expm1(eta))", "np.log(1 - np.exp(eta)) + 5"),
    *answers(
        "ps1",
        "2a",
        "softplus + np.log(-np.expm1(-softplus))",
        "np.where(softplus > 30, softplus, np.log(np.expm1(softplus)))",
    ),
    *answers(
        "ps1",
        "3a",
        CURVATURE,
        """x = looks * ((1 + np.exp(theta)) ** (k / looks) - 1)
    f_1, f_2 = (x + looks) * nu_1, (x + looks) * (nu_1**2 + nu_2)
    phi_2 = y / x**2 - (y + looks) / (x + looks) ** 2
    return phi_2 * f_1**2 + (x - y) / SpeckledCounts(looks).variance(x) * f_2""",
    ),
    *answers(
        "ps1",
        "3b",
        "k / 4 + 1.001 * per_photon.max() * largest",
        "1.1 * curvature(thetas, largest, k, looks).max()",
    ),
    *answers("ps1", "4a", "np.std(y - x)", "np.sqrt(mean + mean**2 / LOOKS)"),
    *answers("ps2", "1b", "b * np.log(np.where(b > 0, b, 1))", "np.where(b > 0, b * np.log(b), 0)"),
    *answers("ps2", "2b", "2 * np.sqrt(max(gap, 0) / y.size)", "(4 * gap.clip(0) / y.size) ** 0.5"),
    *answers("ps2", "3a", PROX, NEWTON.format(start="np.log(np.maximum(shifted / s, 1))")),
    *answers(
        "ps2",
        "3b",
        "p = shorten(p + differences(extrapolated) / (8 * step * tau))",
        "p += differences(extrapolated) / (8 * step * tau); p /= np.maximum(length(p), 1)",
    ),
    *answers("ps2", "3c", "n % 10 == 0", "True", "n % 10 == 9"),
    *answers(
        "ps3",
        "1a",
        SEARCH,
        """from scipy.optimize import minimize_scalar
    return start * 2 ** minimize_scalar(score_at, bounds=(-11, 11), options={"xatol": 0.05}).x
""",
    ),
    *answers(
        "ps3",
        "1b",
        "[rl.Poisson().sample(x, rng) for _ in range(draws)]",
        "rng.poisson(x, (draws, *x.shape))",
    ),
    *answers("ps3", "2b", "np.sqrt(max(image_variance, 0)),", "max(0, image_variance) ** 0.5,"),
    *answers("ps3", "2c", "stats.t.ppf(0.975,", "-stats.t.ppf(0.025,"),
    *answers(
        "ps3",
        "2d",
        "rng.normal(0, sigma_a, (images, 1))",
        "sigma_a * rng.standard_normal(images)[:, None]",
    ),
    *answers(
        "ps4",
        "1a",
        "blur(r, psf[::-1, ::-1])",
        "blur(r[::-1, ::-1], psf)[::-1, ::-1]",
        "ndimage.correlate(r * 1.0, psf, mode='wrap')",
    ),
    *answers(
        "ps4",
        "1c",
        RATIO,
        "m = blur(images[-1], psf); ratio = np.where(m > 0, y / m, 0)",
        "ratio = np.nan_to_num(y / blur(images[-1], psf))",
        "ratio = y / (blur(images[-1], psf) + 1e-12)",
    ),
    *answers(
        "ps4",
        "2b",
        ALONG,
        "return np.sum(y * m_1**2 / m**2) + np.sum(x * v**2 * blur_adjoint(1 - y / m, psf))",
    ),
    *answers("ps4", "3a", "blur_adjoint(1 - y / m, psf)", "(1 - blur_adjoint(y / m, psf))"),
]

# Common mistakes, which the visible tests must catch.
COMMON = [
    *answers(
        "ps1",
        "1a",
        DRAW,
        "rng.poisson(x * rng.gamma(1 / looks, looks, np.shape(x)))",
        "rng.poisson(x * rng.gamma(looks, looks, np.shape(x)))",
        "rng.poisson(x * rng.gamma(looks, 1 / looks))",
        "rng.poisson(x) * rng.gamma(looks, 1 / looks, np.shape(x))",
        "np.random.poisson(x * rng.gamma(looks, 1 / looks, np.shape(x)))",
        "None",
    ),
    *answers("ps1", "1c", "x + x**2 / self.looks", "x + x**2 * self.looks"),
    *answers("ps1", "1c", "-self.looks * np.log(-np.expm1(eta))", "-np.log(-np.expm1(eta))"),
    *answers("ps1", "2a", "np.log1p(x / self.looks)", "np.log(1 + x / self.looks)"),
    *answers("ps1", "2a", "softplus + np.log(-np.expm1(-softplus))", "np.log(np.expm1(softplus))"),
    *answers("ps1", "2a", "self.k / self.looks * np.logaddexp", "self.k * np.logaddexp"),
    *answers("ps1", "3a", CURVATURE, "return phi_2 * nu_1**2"),
    *answers("ps1", "3a", CURVATURE, *(DIFFERENCED_CURVATURE.format(**s) for s in STENCILS)),
    *answers("ps1", "3b", "1.001 * per_photon.max()", "0.25", "0.1671", "1"),
    *answers("ps1", "4a", "1.6, 9))[1]", "1.6, 9))[0]"),
    *answers("ps1", "4a", "centre * np.geomspace(1 / 4, 4, 5)", "[1, 2, 4]"),
    *answers("ps2", "1b", " or length(p).max() > 1 + 1e-9", "", " or abs(p).max() > 1 + 1e-9"),
    *answers("ps2", "1b", "np.log(np.where(b > 0, b, 1))", "np.log(b)"),
    *answers(
        "ps2", "1b", "y + tau * divergence(p)", "y - tau * divergence(p)", "y + divergence(p)"
    ),
    *answers("ps2", "1b", "b.min() < 0 or ", ""),
    *answers("ps2", "1b", "1 + 1e-9", "1"),
    *answers("ps2", "2b", "2 * np.sqrt(max(gap, 0)", "np.sqrt(max(gap, 0)", "2 * np.sqrt(gap"),
    *answers("ps2", "2b", "y.size", "len(y)"),
    *answers("ps2", "3a", "v + s * y", "v + y"),
    *answers("ps2", "3a", PROX, NEWTON.format(start="shifted"), NEWTON.format(start="v")),
    *answers("ps2", "3b", "new, 2 * new - theta", "new, new"),
    *answers("ps2", "3b", "step * tau * divergence(p)", "step * divergence(p)"),
    *answers("ps2", "3b", "shorten(p + ", "(p + "),
    *answers("ps2", "3c", "raise RuntimeError(", "return np.exp(theta), p, len("),
    *answers("ps2", "3c", "n % 10 == 0", "n % 500 == 0"),
    *answers("ps2", "3c", "iterates(y, tau, step)", "iterates(y, tau, 0.03)"),
    *answers(
        "ps2",
        "3c",
        "return np.exp(theta), p, n",
        "return theta, p, n",
        "return rl.solve(y, rl.Poisson(), rl.Exp(), tau).image, p, n",
    ),
    *answers("ps3", "1a", "(1, 1 / 2, 1 / 4, 1 / 8)", "(1,)", "(1 / 8,)"),
    *answers("ps3", "1a", SEARCH, "return min(start * np.geomspace(0.1, 10, 30), key=score)\n"),
    *answers("ps3", "1a", "return start * 2.0**best", "return best"),
    *answers(
        "ps3",
        "1b",
        "at_oracle_tau(method, x, realisations) for",
        "at_oracle_tau(method, x, rng.poisson(x, (draws, *x.shape))) for",
        "[at_oracle_tau(method, x, [y])[0] for y in realisations] for",
    ),
    *answers("ps3", "1b", "sample(x, rng)", "sample(x, 0)", "sample(x)"),
    *answers("ps3", "2b", " - within / gains.shape[1]", "", " - within / gains.shape[0]"),
    *answers("ps3", "2b", "gains.var(axis=1, ddof=1)", "gains.var(axis=1)"),
    *answers("ps3", "2b", "max(image_variance, 0)", "image_variance"),
    *answers("ps3", "2c", "stats.t.ppf(0.975, len(means) - 1)", "2", "stats.t.ppf(0.95, 2)"),
    *answers("ps3", "2c", "means = gains.mean(axis=1)", "means = gains.ravel()"),
    *answers("ps3", "2d", "sigma_a, (images, 1)", "sigma_a, (images, draws)"),
    *answers("ps3", "2d", "rng.normal(0, sigma_e,", "rng.normal(0, sigma_e**2,"),
    *answers("ps3", "2d", "rng.normal(0, sigma_a,", "np.random.normal(0, sigma_a,"),
    *answers("ps3", "2d", "low <= 0 <= high", "low <= 0"),
    *answers("ps4", "1a", "psf[::-1, ::-1]", "psf", "psf.T", "psf[::-1]", "PSF[::-1, ::-1]"),
    *answers("ps4", "1a", "blur(r, psf[::-1, ::-1])", "ndimage.correlate(r * 1.0, psf)"),
    *answers("ps4", "1c", RATIO, "ratio = y / blur(images[-1], psf)"),
    *answers("ps4", "1c", "blur_adjoint(ratio, psf)", "blur(ratio, psf)"),
    *answers("ps4", "1c", "return images", "return images[1:]"),
    *answers("ps4", "2b", ALONG, *(DIFFERENCED_ALONG.format(**s) for s in STENCILS)),
    *answers("ps4", "2b", "(1 - y / m) * m_2", "(1 - y / m) * m_1", "0"),
    *answers(
        "ps4",
        "2b",
        ALONG,
        """def slope(x):
        return np.sum((1 - y / blur(x, psf)) * blur(x * v, psf))
    return (slope(np.exp(theta + 1e-5 * v)) - slope(np.exp(theta - 1e-5 * v))) / 2e-5""",
    ),
    *answers("ps4", "3a", "tau * penalty_gradient", "penalty_gradient"),
    *answers("ps4", "3a", "f.derivative(theta) *", "f(theta) *"),
    *answers("ps4", "3a", "blur_adjoint(1 - y / m, psf)", "blur(1 - y / m, psf)"),
    *answers(
        "ps4",
        "3a",
        "f.derivative(theta) * blur_adjoint(1 - y / m, psf)",
        """optimize.approx_fprime(
        theta.ravel(),
        lambda at: rl.Poisson().nll(blur(f(at.reshape(y.shape)), psf), y).sum(),
        1e-7,
    ).reshape(y.shape)""",
    ),
]

# Rarer mistakes, which pass the visible tests. The hidden tests must catch them.
RARE = [
    *answers("ps1", "1a", "rng.gamma(looks, 1 / looks,", "rng.gamma(int(looks), 1 / looks,"),
    *answers("ps1", "1a", "return rng", "rng = np.random.default_rng(0)\n    return rng"),
    *answers("ps1", "1c", "x + x**2 / self.looks", "x + x**2 / 3"),
    *answers("ps1", "4a", "rl.solve(y, noise,", "rl.solve(y, rl.Poisson(),"),
    *answers("ps2", "1b", "1 + 1e-9", "1 + 1e-3"),
    *answers("ps2", "2b", "y.size", "y.shape[1]"),
    *answers("ps2", "3b", "while True", "for _ in range(1000)"),
    *answers("ps2", "3c", "<= within:", "<= min(within, 0.05):"),
    *answers("ps3", "1b", "np.mean(relative_rmses(tau))", "relative_rmses(tau)[0]"),
    *answers("ps4", "1c", "blur_adjoint(ratio, psf)", "blur_adjoint(ratio, PSF)"),
    *answers("ps4", "3a", "blur(f(theta), psf)", "blur(f(theta), PSF)"),
]

# A function that writes to both streams in every common way, once in each cell that calls it.
NOISE = """
import logging, os, warnings

logger, noisy_cells = logging.getLogger("student"), set()
logger.addHandler(logging.StreamHandler())

def make_noise():
    if (cell := get_ipython().execution_count) not in noisy_cells:
        noisy_cells.add(cell)
        print("a student's output")
        print("a student's message", file=sys.stderr)
        warnings.warn(f"a student's warning in cell {cell}")
        logger.error("a student's log")
        os.write(2, b"a compiled library's message")
"""


@cache
def source_cells(name):
    return nbformat.read(PROBLEMS / "source" / SETS[name], 4).cells


def cell_id(cell):
    return cell.metadata.nbgrader.grade_id


def is_test(cell):
    return cell.metadata.nbgrader.grade and not cell.metadata.nbgrader.solution


def code_answers(name, changes=()):
    """Return the source of each automatically marked answer by its cell id, after the changes."""
    cells = source_cells(name)
    sources = {
        cell_id(cell): cell.source
        for cell in cells
        if cell.metadata.nbgrader.solution and not cell.metadata.nbgrader.grade
    }
    parts = [cell_id(cell).removeprefix("test-") for cell in cells if is_test(cell)]
    ids = dict(zip(parts, sources, strict=True))
    for change in changes:
        assert sources[ids[change.part]].count(change.old) == 1, change
        sources[ids[change.part]] = sources[ids[change.part]].replace(change.old, change.new)
    return sources


def first_of_each_part(name, candidates):
    return list({each.part: each for each in reversed(candidates) if each.name == name}.values())


def nbgrader_mistakes(name):
    """Return a mistake in every second part, so that right answers follow wrong ones."""
    return sorted(first_of_each_part(name, COMMON))[::2]


def noisy(sources):
    """Make every function of a submission print and warn."""
    marker = "### BEGIN SOLUTION"
    sources = {key: source.replace(marker, "make_noise()") for key, source in sources.items()}
    first = next(iter(sources))
    return sources | {first: NOISE + sources[first]}


def nbgrader(course, *arguments):
    command = [sys.executable, "-m", "nbgrader", *arguments]
    done = subprocess.run(command, cwd=course, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def hand_in(course, name, student, sources):
    """Fill in the students' copy. `sources` has the text of each answer by its cell id."""
    notebook = nbformat.read(course / "release" / SETS[name], 4)
    for cell in notebook.cells:
        cell.source = sources.get(cell_id(cell), cell.source)
    path = course / "submitted" / student / SETS[name]
    path.parent.mkdir(parents=True)
    nbformat.write(notebook, path)


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """Return a course folder in which nbgrader has made the students' copies."""
    folder = tmp_path_factory.mktemp("course")
    shutil.copy(PROBLEMS / "nbgrader_config.py", folder)
    shutil.copytree(PROBLEMS / "source", folder / "source")
    nbgrader(folder, "generate_assignment", "ps*")
    return folder


@pytest.fixture(scope="module")
def graded(course):
    """Return the course folder, after nbgrader has marked three submissions of each set."""
    for name in SETS:
        cells = source_cells(name)
        sources = {cell_id(cell): cell.source for cell in cells if cell.metadata.nbgrader.solution}
        hand_in(course, name, "reference", sources)
    # The reference answers must not warn. An empty pattern keeps their standard error.
    nbgrader(course, "autograde", "ps*", "--IgnorePattern.pattern=")
    for name in SETS:
        hand_in(course, name, "right", noisy(code_answers(name, first_of_each_part(name, RIGHT))))
        hand_in(course, name, "wrong", noisy(code_answers(name, nbgrader_mistakes(name))))
    nbgrader(course, "autograde", "ps*")
    return course


def marks(course, name, student):
    """Return each part's automatic mark, which is None if a person must mark it, and its points."""
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as book:
        grades = book.find_submission_notebook(SETS[name].stem, name, student).grades
        return {grade.name: (grade.auto_score, grade.max_score) for grade in grades}


def outputs(course, name, student):
    """Return the outputs of each code cell of a marked submission, by its cell id."""
    cells = nbformat.read(course / "autograded" / student / SETS[name], 4).cells
    return {cell_id(cell): cell.outputs for cell in cells if cell.cell_type == "code"}


def printed(cell_outputs):
    return "".join(output.get("text", "") for output in cell_outputs)


def failure(cells, sources, part):
    """Run the test of one part in this process. Return its message, or "" if it passes."""
    namespace = {}
    for cell in cells:
        if cell.cell_type != "code" or cell_id(cell).startswith("explore"):
            continue
        tree = ast.parse(sources.get(cell_id(cell), cell.source))
        # Keep the definitions. Top-level calls and loops draw figures, print, or run other tests.
        tree.body = [node for node in tree.body if not isinstance(node, ast.Expr | ast.For)]
        exec(compile(tree, cell_id(cell), "exec"), namespace)
    try:
        namespace["run_test"](namespace[f"test_{part}"])
    except AssertionError as error:
        return str(error)
    return ""


def visible_failure(course, answer):
    cells = nbformat.read(course / "release" / SETS[answer.name], 4).cells
    return failure(cells, code_answers(answer.name, [answer]), answer.part)


def marked_failure(answer, other_answers=()):
    sources = code_answers(answer.name, [answer, *other_answers])
    return failure(source_cells(answer.name), sources, answer.part)


@every_set
def test_the_students_copy_gives_nothing_away(course, name):
    copy = nbformat.read(course / "release" / SETS[name], 4).cells
    text = "\n".join(cell.source for cell in copy)
    assert not re.search(r"SOLUTION|HIDDEN|Rubric|reference_|Reference", text)
    for cell, source in zip(copy, source_cells(name), strict=True):
        part = cell.metadata.nbgrader
        assert ("HIDDEN TESTS" in source.source) == (part.grade and not part.solution)
        assert ("Rubric" in source.source) == (part.grade and part.solution)


@every_set
def test_the_reference_answers_get_full_marks(graded, name):
    parts = marks(graded, name, "reference")
    assert sum(points for _, points in parts.values()) == 100
    for part, (mark, points) in parts.items():
        assert mark == (points if part.startswith("test") else None), part
    for key, cell_outputs in outputs(graded, name, "reference").items():
        for output in cell_outputs:
            assert output.output_type != "error" and output.get("name") != "stderr", key
        assert not re.search("Warning|did not converge", printed(cell_outputs)), key


@every_set
def test_right_answers_that_warn_and_print_get_full_marks(graded, name):
    cells = outputs(graded, name, "right")
    for part, (mark, points) in marks(graded, name, "right").items():
        if part.startswith("test"):
            assert mark == points, part
            for kind in ("output", "message", "warning"):
                assert f"a student's {kind}" in printed(cells[part]), part


@every_set
def test_a_blank_gets_no_marks(graded, name):
    cells = nbformat.read(graded / "release" / SETS[name], 4).cells
    blanks = {cell_id(cell): cell.source for cell in cells if cell.metadata.nbgrader.solution}
    # The wrong submission leaves the manually marked parts blank.
    for part, (mark, _) in marks(graded, name, "wrong").items():
        if part.startswith("test"):
            message = failure(source_cells(name), blanks, part.removeprefix("test-"))
            assert EXPLANATION.search(message) and "no answer yet" in message, part
        else:
            assert mark == 0, part


@every_set
def test_wrong_answers_lose_only_their_own_parts(graded, name):
    wrong = {f"test-{mistake.part}" for mistake in nbgrader_mistakes(name)}
    for part, (mark, points) in marks(graded, name, "wrong").items():
        if part.startswith("test"):
            assert mark == (0 if part in wrong else points), part


@every_set
def test_every_lost_mark_is_explained(graded, name):
    cells = outputs(graded, name, "wrong")
    for part, (mark, _) in marks(graded, name, "wrong").items():
        if part.startswith("test") and mark == 0:
            (error,) = (output for output in cells[part] if output.output_type == "error")
            assert EXPLANATION.search(error.evalue), part


def test_the_worked_solution_of_set_2_quotes_its_experiment(graded):
    cell_outputs = outputs(graded, "ps2", "reference")["explore-4a"]
    assert "first below 0.05 at iteration 35." in printed(cell_outputs)
    assert re.search(r"At iteration 100 it is (4.[5-9]|5.[0-4]) times", printed(cell_outputs))
    assert "| 0.03 | 110 |" in cell_outputs[-1].data["text/markdown"]


@pytest.mark.parametrize("name", ["ps1", "ps3", "ps4"])
def test_the_worked_solution_quotes_the_percentages_of_its_experiment(graded, name):
    def percentages(text):
        return [float(number) for number in re.findall(r"(-?\d+\.\d+)%", text.replace("−", "-"))]

    cells = outputs(graded, name, "reference")
    (experiment,) = (printed(cells[key]) for key in cells if key.startswith("explore"))
    quoted = percentages(source_cells(name)[-1].source)
    assert quoted
    for number in quoted:
        assert min(abs(number - each) for each in percentages(experiment)) < 0.25, number


@allow_warnings
@pytest.mark.parametrize("answer", RIGHT, ids=Answer.label)
def test_a_right_answer_passes_even_if_all_other_answers_are_wrong(answer):
    mistakes = first_of_each_part(answer.name, COMMON)
    assert not marked_failure(answer, [each for each in mistakes if each.part != answer.part])


@allow_warnings
@pytest.mark.parametrize("answer", COMMON, ids=Answer.label)
def test_the_visible_tests_explain_common_mistakes(course, answer):
    assert EXPLANATION.search(visible_failure(course, answer))


@allow_warnings
@pytest.mark.parametrize("answer", RARE, ids=Answer.label)
def test_the_hidden_tests_explain_rarer_mistakes(course, answer):
    assert not visible_failure(course, answer)
    assert EXPLANATION.search(marked_failure(answer))


@allow_warnings
def test_an_answer_that_compensates_for_an_earlier_mistake_passes():
    unflipped = Answer("ps4", "1a", "psf[::-1, ::-1]", "psf")
    flipped_later = Answer("ps4", "1c", "(ratio, psf)", "(ratio, psf[::-1, ::-1])")
    assert marked_failure(flipped_later)
    assert not marked_failure(flipped_later, [unflipped])


@every_set
def test_no_test_uses_a_bare_assertion(name):
    for cell in filter(is_test, source_cells(name)):
        nodes = ast.walk(ast.parse(cell.source))
        assert not any(isinstance(node, ast.Assert | ast.Raise) for node in nodes), cell_id(cell)


def test_all_sets_have_the_same_test_helpers():
    assert len({source_cells(name)[1].source.split("def expect(")[1] for name in SETS}) == 1


@every_set
def test_the_numbered_equations_are_those_referred_to(name):
    text = "\n".join(cell.source for cell in source_cells(name) if cell.cell_type == "markdown")
    tags = re.findall(r"\\tag\{(\d+)\}", text)
    assert tags == [str(number) for number in range(1, len(tags) + 1)]
    assert set(re.findall(r"\s\((\d)\)", text)) == set(tags)
