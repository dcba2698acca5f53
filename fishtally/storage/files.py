"""Write a file whole or not at all, and never in place of somebody's work."""

import csv
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from fishtally.errors import InputError

GENERATOR = '<meta name="generator" content="fishtally">'
# Columns that only our own tables have together.
_OUR_COLUMNS = [
    {"estimate", "se", "lower", "upper", "level", "method", "interval", "n"},
    {"table", "row", "id", "reason", "fish"},
    {"estimate", "se", "route", "verdict"},
    {"method", "coverage", "coverage_mcse"},
    {"model", "elpd", "weight"},
    {"formula", "likelihood", "deviance", "dispersion"},
    {"carcasses", "genotyped_marked", "se", "cv"},
]


def check_destination(
    path: str | os.PathLike[str],
    suffixes: Sequence[str],
    inputs: Iterable[Path] = (),
    overwrite: bool = False,
) -> Path:
    """Refuse to replace an input, and without `overwrite` anything but a fishtally result."""
    path = check_writable(path, suffixes)
    if not path.exists():
        return path
    ours = _is_result(path)
    for given in (item.expanduser() for item in inputs):
        # A reader looks at every table in a folder, but an earlier result there is not input.
        in_folder = given.is_dir() and not ours and path.suffix.lower() in (".csv", ".xlsx")
        files = given.iterdir() if in_folder else [given]
        if any(item.exists() and path.samefile(item) for item in files):
            raise InputError(f"{path} would overwrite an input. Choose another name or folder.")
    if not (ours or overwrite):
        raise InputError(
            f"{path} exists, and is not a result as fishtally wrote it. Choose another name, or "
            "replace it with --overwrite (in Python, overwrite=True)."
        )
    return path


def check_writable(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """Refuse a path that cannot be written, before any work is spent on its content."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: end its name in {', '.join(suffixes)}.")
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if path.exists():
            path.open("ab").close()
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise unwritable(path, error) from error
    return path


def workbook_mark(sheets: Iterable[str]) -> str:
    """Describe a workbook of ours, so that one to which sheets were added can be told from it."""
    return f"fishtally: {'; '.join(sheets)}"


def _is_result(path: Path) -> bool:
    suffix = path.suffix.lower()
    try:
        if not path.stat().st_size:
            return path.is_file()
        if suffix == ".nc":
            import h5netcdf

            with h5netcdf.File(path, "r") as file:
                return file.attrs.get("format") == "fishtally"
        if suffix == ".xlsx":
            import pandas as pd

            with pd.ExcelFile(path, engine="openpyxl") as book:
                return book.book.properties.description == workbook_mark(book.sheet_names)
        with path.open(encoding="utf-8-sig", newline="") as stream:
            if suffix == ".html":
                return GENERATOR in stream.read(1000)
            rows = json.load(stream) if suffix == ".json" else [next(csv.reader(stream))]
        return rows == [] or any(columns <= set(rows[0]) for columns in _OUR_COLUMNS)
    except Exception:  # Whatever a parser stumbles over is not ours.
        return False


def write(path: Path, content: bytes | memoryview) -> None:
    """Replace a file once the new content is on disk. It keeps its permissions, and its links."""
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        with scratch.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, scratch)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        scratch.unlink(missing_ok=True)


def unwritable(path: Path, error: OSError) -> InputError:
    """Say why a file could not be written."""
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Check that its folder exists and has room, and that no other program has the file open."
    )
