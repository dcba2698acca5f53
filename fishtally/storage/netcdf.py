"""Save whole results as netCDF, and load them. docs/files.md describes the format."""

import hashlib
import io
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from fishtally.errors import InputError
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.storage import files, summaries, tables
from fishtally.storage.kinds import FORMAT_VERSION
from fishtally.storage.manifest import Arrays, decode, encode, upgraded


def save(estimates: Sequence[Estimate], path: Path) -> None:
    """Write estimates to one netCDF file."""
    if any(isinstance(item, summaries.SavedTable) for item in estimates):
        raise InputError("A result that was opened from a table can only be saved as a table.")
    arrays: Arrays = {}
    manifest = json.dumps([encode(item, arrays, item.method) for item in estimates])
    arrays = {
        name: item.view("i1") if item.dtype == bool else item for name, item in arrays.items()
    }
    arrays["manifest"] = np.frombuffer(manifest.encode(), "u1")
    content = io.BytesIO()  # HDF5 itself would crash on a full disk.
    with h5netcdf.File(content, "w") as file:
        file.attrs.update(_header(estimates) | {"checksum": _checksum(arrays)})
        for length in {length for item in arrays.values() for length in item.shape}:
            file.dimensions[f"length_{length}"] = length
        for name, item in arrays.items():
            dims = [f"length_{length}" for length in item.shape]
            packing = {"compression": "gzip", "compression_opts": 1} if item.size > 1000 else {}
            file.create_variable(
                name, dims, item.dtype, data=item if item.size else None, **packing
            )
    files.write(path, content.getbuffer())


def _header(estimates: Sequence[Estimate]) -> dict[str, Any]:
    """Repeat the provenance where any netCDF viewer shows it."""
    first = estimates[0]
    return {
        "format": "fishtally",
        "format_version": FORMAT_VERSION,
        "design": first.design,
        "method": ",".join(item.method for item in estimates),
        "seed": ",".join(str(item.seed) for item in estimates),
        "input_hash": first.input_hash,
        "versions": json.dumps({k: v for item in estimates for k, v in item.versions.items()}),
    }


def _checksum(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(arrays[name]).data if arrays[name].size else b"")
    return digest.hexdigest()


def load(path: str | os.PathLike[str], method: str | None = None) -> Estimate:
    """Open a saved result.

    Parameters
    ----------
    path : path
        A file from `Estimate.save` or from ``--out``. A ``.nc`` file gives the whole result; a
        table gives only the summary that it holds.
    method : str, optional
        Which result to take from a file that holds several.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    is_table = path.suffix.lower() in tables.SUFFIXES
    estimates = summaries.read(path) if is_table else _read(path)
    chosen = [item for item in estimates if method in (None, item.method)]
    if len(chosen) != 1:
        raise InputError(
            f"{path} holds the results of {', '.join(item.method for item in estimates)}. "
            f"Choose one, as in load(path, method={estimates[0].method!r})."
        )
    return chosen[0]


def _read(path: Path) -> list[Estimate]:
    try:
        with h5netcdf.File(path, "r") as file:
            version, checksum = int(file.attrs["format_version"]), file.attrs.get("checksum")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a newer fishtally; this one reads "
                    f"up to version {FORMAT_VERSION}. Upgrade fishtally to open it."
                )
            arrays = {name: item[...] for name, item in file.variables.items()}
        if checksum != _checksum(arrays):
            raise ValueError("its content does not match its checksum")
        manifest = json.loads(arrays["manifest"].tobytes())
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage with many types of exception.
        raise InputError(
            f"{path} is damaged, or is not a fishtally result ({error}). "
            "Restore it from a backup, or run the estimate again."
        ) from error
    try:
        return list(decode(upgraded(manifest, version), arrays))
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{path} holds a kind of result that this fishtally does not know ({error}). "
            "Upgrade fishtally to open it."
        ) from error


def save_estimate(
    estimate: Estimate, path: str | os.PathLike[str], by: By, level: float, overwrite: bool
) -> None:
    """Write one result in the format that the file's name asks for."""
    inputs = estimate.survey._files if estimate.survey else ()
    target = files.check_destination(path, [".nc", *tables.SUFFIXES], inputs, overwrite)
    if target.suffix.lower() == ".nc":
        save([estimate], target)
    else:
        table = estimate.summary(by, level)
        notes = [*estimate.notes, *table.attrs.get("notes", ())]
        table = tables.stacked([estimate], [table])
        tables.write_results(table, estimate.tables, notes, estimate.left_out, target)
