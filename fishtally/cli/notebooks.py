"""``fishtally notebooks``."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishtally.errors import InputError, listing


def notebooks(
    folder: Annotated[Path, Argument(help="Where to write them.")],
    solutions: Annotated[bool, Option(help="Keep the exercises' worked solutions.")] = True,
) -> None:
    """Copy out the course of Jupyter notebooks.

    \b
    Example:
      fishtally notebooks course --no-solutions
    """  # noqa: D301
    folder = folder.expanduser()
    texts = {folder / name: text for name, text in course(solutions).items()}
    try:
        changed = [x.name for x in texts if x.exists() and x.read_bytes() != texts[x].encode()]
        if changed:
            raise InputError(
                f"{folder} has other versions of {listing(changed)}, which may hold your work. "
                "Choose a new folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_bytes(text.encode())
            print(path)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from error


def course(solutions: bool = True) -> dict[str, str]:
    """Give each notebook's file name and text."""
    found = {}
    for item in files("fishtally").joinpath("notebooks").iterdir():
        if item.name.endswith(".ipynb"):
            notebook = json.loads(item.read_text("utf-8"))
            notebook["cells"] = [
                cell
                for cell in notebook["cells"]
                if solutions or "solution" not in cell["metadata"].get("tags", ())
            ]
            found[item.name] = json.dumps(notebook, indent=1) + "\n"
    return dict(sorted(found.items()))
