"""The results of the full study, which a clone keeps in figures/data."""

from pathlib import Path

from ...study import Results, read_results


def committed_results() -> Results:
    """Read the full study on the paper's ten images, with the paper's own figures beside it."""
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).parents[3]):
        if (folder / "figures" / "data" / "paper_draws.csv").is_file():
            return read_results(folder / "figures" / "data")
    raise FileNotFoundError(
        "The study's tables, in figures/data, were not found. "
        "Open this notebook from inside a clone of reparamlib."
    )
