"""Find the tables in files, folders, archives and workbooks."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from fishtally import limits
from fishtally.errors import InputError, did_you_mean
from fishtally.readers import text
from fishtally.surveys.labels import as_text

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".gz", ".zip", ".xlsx", ".xlsm", ".xls"}
_SPLIT = "Split it by year or agency, or leave out what the estimate does not need."
_UNZIP = "Unpack it first, or split it by year or agency."
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)

Opener = Callable[[], AbstractContextManager[Any]]  # Gives a stream of bytes.


@dataclass(frozen=True)
class Source:
    """One table's text, read on first use.

    Attributes
    ----------
    name : str
        How messages refer to it. It has no folder, as notes are saved and passed on.
    stem : str
        The name of its file or sheet, without suffixes.
    chosen : bool
        Whether the user named it, as opposed to a folder, archive or workbook that holds it.
    """

    name: str
    stem: str
    chosen: bool
    load: Callable[[], bytes]

    @cached_property
    def decoded(self) -> tuple[bytes, list[str]]:
        """The text as UTF-8, and notes on how it was decoded."""
        try:
            return text.to_utf8(self.load(), self.name)
        except MemoryError:
            raise InputError(f"{self.name} is too large for the memory here. {_SPLIT}") from None


def sources(path: str | os.PathLike[str]) -> Iterator[Source]:
    """List the tables under a path."""
    path = Path(path).expanduser()
    try:
        if path.is_dir():
            for item in sorted(path.iterdir()):
                if item.is_file() and _may_hold_tables(item.name):
                    yield from _unpack(item.name, partial(_open, item), chosen=False)
        elif path.exists():
            yield from _unpack(path.name, partial(_open, path), chosen=True)
        else:
            nearby = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = did_you_mean(path.name, nearby)
            raise InputError(f"{path} does not exist.{hint} Check the name and the folder.")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def _may_hold_tables(name: str) -> bool:
    path = Path(name)
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.name.startswith((".", "~$"))


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes]]:
    try:
        limits.check_size(path.stat().st_size, limits.FILE_BYTES, f"Bytes in {path}", _SPLIT)
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Close it in other programs and try again."
        ) from error


def _read(opener: Opener) -> bytes:
    with opener() as stream:
        return stream.read()


def _unpack(name: str, opener: Opener, *, chosen: bool) -> Iterator[Source]:
    suffix, stem = Path(name).suffix.lower(), Path(name).name.split(".")[0]
    if suffix == ".zip":
        yield from _members(name, opener)
    elif suffix in (".xlsx", ".xlsm"):
        sheets = _sheets(name, opener)
        for title, content in sheets.items():
            if len(sheets) == 1:
                yield Source(name, stem, chosen, partial(bytes, content))
            else:
                yield Source(f"{name}, sheet {title!r}", title, False, partial(bytes, content))
    elif suffix == ".gz":
        yield Source(name, stem, chosen, partial(_inflate, name, opener))
    else:
        yield Source(name, stem, chosen, partial(_read, opener))


def _inflate(name: str, opener: Opener) -> bytes:
    unpacked = io.BytesIO()
    with opener() as packed, gzip.open(packed) as stream:
        try:
            while block := stream.read(2**20):  # A gzip file does not state its true size.
                size = unpacked.tell() + len(block)
                limits.check_size(size, limits.GZIP_BYTES, f"Bytes in {name} once unpacked", _UNZIP)
                unpacked.write(block)
        except (OSError, *_DAMAGE) as error:
            raise _damaged(name, error) from error
    return unpacked.getvalue()


@contextmanager
def _open_member(name: str, archive: zipfile.ZipFile, member: str) -> Iterator[IO[bytes]]:
    try:
        # A member is cut off at the size that it states, and that has been checked.
        data = archive.read(member)
    except (OSError, *_DAMAGE) as error:
        raise _damaged(name, error) from error
    yield io.BytesIO(data)


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(
        f"{name} is damaged, has a password, or is not what its name says ({error}). "
        "Download or save it again."
    )


def _read_archive(name: str, opener: Opener, limit: int) -> bytes:
    """Read an archive, once its own list of contents shows that it is not too large."""
    with opener() as stream:
        try:
            size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        except (OSError, *_DAMAGE) as error:
            raise _damaged(name, error) from error
        limits.check_size(size, limit, f"Bytes in {name} once unpacked", _SPLIT)
        stream.seek(0)
        return stream.read()


def _members(name: str, opener: Opener) -> Iterator[Source]:
    archive = zipfile.ZipFile(io.BytesIO(_read_archive(name, opener, limits.UNPACKED_BYTES)))
    for member in sorted(archive.namelist()):
        inner = f"{name}/{Path(member).name}"
        if member.lower().endswith(".zip"):
            raise InputError(f"{inner} is an archive inside an archive. Unpack the outer one.")
        if _may_hold_tables(member):
            yield from _unpack(inner, partial(_open_member, inner, archive, member), chosen=False)


def _sheets(name: str, opener: Opener) -> dict[str, bytes]:
    """Turn each sheet that has content into comma-separated text."""
    import warnings

    import openpyxl

    data = _read_archive(name, opener, limits.WORKBOOK_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles that it does not keep.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            sheets = {
                sheet.title: text.to_csv(_rows(name, sheet, formulas[sheet.title]))
                for sheet in values.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        raise _damaged(name, error) from error
    return {title: content for title, content in sheets.items() if content.strip(b'\r\n,"')}


def _rows(name: str, sheet: Any, formulas: Any) -> Iterator[list[str]]:
    for part in (sheet, formulas):
        part.reset_dimensions()  # Some programs state a wrong extent, which would cut rows off.
    width, place = 0, f"{name}, sheet {sheet.title!r}"
    rows = zip(sheet.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (cells, written) in enumerate(rows, 1):
        width = max(width, len(cells))
        text.check_extent(number, width, place)
        for cell, formula in zip(cells, written, strict=True):
            if cell.value is None and formula.data_type == "f" and cell.data_type != "str":
                raise InputError(
                    f"{place}, cell {formula.coordinate} is a formula that was never calculated. "
                    "Open the workbook in a spreadsheet program and save it."
                )
        yield [_cell_text(cell) for cell in cells]


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    written = as_text(cell.value)
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return written.zfill(len(cell.number_format))  # A code shown with its leading zeros.
    return written.removesuffix(" 00:00:00")
