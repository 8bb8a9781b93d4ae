"""Run notebooks and store their outputs: all of them, or those named, such as `02 04`."""

import argparse
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(path: Path) -> None:
    """Run one notebook from its first cell, and write it back only if all went well."""
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata = nbformat.from_dict(METADATA)
    NotebookClient(
        notebook,
        timeout=600,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
        extra_arguments=["--log-level=ERROR"],
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if _keep(output, path)]
    nbformat.write(notebook, path)


def _keep(output: NotebookNode, path: Path) -> bool:
    if output.get("name") == "stderr":
        # A warning would carry this machine's paths into the course.
        sys.exit(f"{path.name} was left as it was, because it warns:\n{output.text}")
    if "data" not in output:
        return True
    # JupyterLab prefers a widget to the picture beside it, even when its kernel is long gone.
    output.data.pop(WIDGET_VIEW, None)
    return bool(output.data)


def main() -> None:
    """Refresh the notebooks named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the start of a notebook's name, or its path")
    for name in parser.parse_args().names or [""]:
        paths = [Path(name)] if Path(name).is_file() else sorted(NOTEBOOKS.glob(f"{name}*.ipynb"))
        if not paths:
            parser.error(f"no notebook's name starts with {name!r}")
        for path in paths:
            refresh(path)
            print(f"{path.name}: {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
