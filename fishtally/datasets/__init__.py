"""The papers' tables, and small real and simulated examples.

Each example is a folder of CSV files that its design reads, with an ``example.toml`` that
describes and credits it.
"""

import os
import shutil
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishtally._backends import backend
from fishtally.designs import DESIGNS
from fishtally.errors import InputError, did_you_mean

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["catalogue", "load", "write"]

_HOME = Path(__file__).parent


def names() -> list[str]:
    """List the examples."""
    return sorted(path.parent.name for path in _HOME.glob("*/example.toml"))


def folder(name: str) -> Path:
    """Find an example's files."""
    if name not in names():
        raise InputError(
            f"There is no example {name!r}.{did_you_mean(name, names())} "
            f"The examples are: {', '.join(names())}."
        )
    return _HOME / name


def about(name: str) -> dict[str, str]:
    """Give an example's ``design``, ``description``, ``credit`` and ``kind``."""
    return {"kind": "survey"} | tomllib.loads((folder(name) / "example.toml").read_text("utf-8"))


def catalogue() -> "pd.DataFrame":
    """Tabulate the examples: ``name, design, kind, description, credit``."""
    import pandas as pd

    rows = [{"name": name} | about(name) for name in names()]
    table = pd.DataFrame(rows, columns=["name", "design", "kind", "description", "credit"])
    return table.sort_values(["design", "name"], ignore_index=True)


def load(name: str, **options: Any) -> Any:
    """Read an example: a survey, or the plan or population that its kind says.

    Parameters
    ----------
    name : str
        A name from `catalogue`.
    **options
        Passed to the design's reader.
    """
    facts = about(name)
    if facts["kind"] == "plan":
        from fishtally.readers.hatchery import read_plan

        return read_plan(folder(name), **options)
    if facts["kind"] == "population":
        return backend("read population")(folder(name), **options)
    return DESIGNS[facts["design"]]().read(folder(name), **options)


def write(name: str, destination: str | os.PathLike[str]) -> list[Path]:
    """Copy an example's files into a folder, as a template. No file is overwritten."""
    target = Path(destination)
    files = sorted(item for item in folder(name).iterdir() if item.is_file())
    for item in files:
        if (target / item.name).exists():
            raise InputError(f"{target / item.name} exists already. Choose an empty folder.")
    try:
        target.mkdir(parents=True, exist_ok=True)
        return [shutil.copyfile(item, target / item.name) for item in files]
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror}. Choose another.") from error
