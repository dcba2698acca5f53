"""Save whole results as netCDF, and load them. docs/files.md describes the format."""

import hashlib
import io
import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from fishtally import designs
from fishtally.errors import InputError
from fishtally.results.cells import By
from fishtally.results.diagnostics import Diagnostics
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.storage import files, kept, summaries, tables
from fishtally.storage.frames import to_dataset, to_frame
from fishtally.storage.groups import (
    Groups,
    described,
    description,
    notes_group,
    notes_of,
    under,
    within,
)
from fishtally.storage.numbers import number_groups, numbers_of
from fishtally.storage.surveys import survey_groups, survey_of

FORMAT_VERSION = 4
_FACTS = ["design", "method", "quantity", "seed", "options", "input_hash", "versions"]
_FACTS += ["intervals", "default_by"]
_PACKED = 1000  # Variables with more numbers are compressed.


def save(estimates: Sequence[Estimate], path: Path, by: By = None, level: float = 0.95) -> None:
    """Write estimates of one survey to a netCDF file. It keeps the grouping `by`, among others."""
    if any(isinstance(item, summaries.SavedTable) for item in estimates):
        raise InputError("A result that was opened from a table can only be saved as a table.")
    survey = estimates[0].survey
    groups = {} if survey is None else under("survey", survey_groups(survey))
    # ArviZ looks for a posterior at the top, so the one with the fullest trace goes there.
    posteriors = (item for item in estimates if item.intervals == POSTERIOR)
    top = max(posteriors, key=lambda item: len(item.trace_groups), default=None)
    for item in estimates:
        home = f"results/{item.method}"
        trace = "" if item is top else f"{home}/trace/"
        groups |= under(home, _result_groups(item, by, level, trace))
        groups |= {trace + name: group.drop_attrs() for name, group in item.trace_groups.items()}
    if top is not None and not top.trace_groups:
        groups["posterior"] = top._posterior()
    groups[""] = xr.Dataset(attrs=_header(estimates) | {"checksum": _checksum(groups)})

    tree = xr.DataTree.from_dict({f"/{name}": group for name, group in groups.items()})
    encoding = {f"/{name}": _encoding(group) for name, group in groups.items()}
    content = io.BytesIO()  # HDF5 itself would crash on a full disk.
    tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    files.write(path, content.getbuffer())


def _result_groups(estimate: Estimate, by: By, level: float, trace: str) -> Groups:
    names = [
        re.sub(r"\W", "_", f"{k}_{name}", flags=re.ASCII) for k, name in enumerate(estimate.tables)
    ]
    about = described(
        **{name: getattr(estimate, name) for name in _FACTS},
        labels=estimate.labels,
        diagnostics=estimate.diagnostics and asdict(estimate.diagnostics),
        tables=dict(zip(estimate.tables, names, strict=True)),
        trace={name: trace + name for name in estimate.trace_groups},
    )
    groups = {"": about, "notes": notes_group(estimate.notes)}
    if estimate.survey is None:
        groups["left_out"] = to_dataset(estimate.left_out)
    own = dict(zip(names, map(to_dataset, estimate.tables.values()), strict=True))
    return groups | under("tables", own) | number_groups(kept.choose(estimate, by, level))


def _encoding(group: xr.Dataset) -> dict[Any, dict[str, Any]]:
    """Compress what is large. Long columns of text are held as characters, which compress too."""
    return {
        name: {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        | ({"dtype": "S1"} if item.dtype.kind == "U" else {})
        for name, item in group.data_vars.items()
        if item.size > _PACKED
    }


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


def _checksum(groups: Groups) -> str:
    """Hash the content of every group but the top one, however netCDF holds it."""
    digest = hashlib.sha256()
    for path, group in sorted(groups.items()):
        texts = [value for _, value in sorted(group.attrs.items()) if isinstance(value, str)]
        digest.update("".join(texts if path else []).encode())
        for name, item in sorted(group.data_vars.items()):
            values = item.to_numpy()
            digest.update(f"{path}/{name}".encode())
            if values.dtype.kind in "OU":
                digest.update("\0".join(values.ravel().tolist()).encode())
            elif values.size:
                # NaN has several bit patterns, and the file keeps only one.
                same = (
                    np.where(np.isnan(values), np.nan, values)
                    if values.dtype.kind == "f"
                    else values
                )
                digest.update(np.ascontiguousarray(same).data)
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
            version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, from a newer fishtally; this one reads "
                f"up to version {FORMAT_VERSION}. Upgrade fishtally to open it."
            )
        if version < FORMAT_VERSION:
            from fishtally.storage import older

            return older.read(path, version)
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = {x.path.strip("/"): x.to_dataset(inherit=False).load() for x in tree.subtree}
        if groups[""].attrs["checksum"] != _checksum(groups):
            raise ValueError("its content does not match its checksum")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage with many types of exception.
        raise InputError(
            f"{path} is damaged, or is not a fishtally result ({error}). "
            "Restore it from a backup, or run the estimate again."
        ) from error
    header = groups[""].attrs
    survey = survey_of(header["design"], within("survey", groups)) if "survey" in groups else None
    return [_result(method, survey, groups) for method in header["method"].split(",")]


def _result(method: str, survey: Any, groups: Groups) -> Estimate:
    own = within(f"results/{method}", groups)
    about = description(own[""])
    fields: dict[str, Any] = {name: about[name] for name in _FACTS}
    fields |= {
        "survey": survey,
        "notes": notes_of(own["notes"]),
        "left_out": to_frame(own["left_out"]) if survey is None else survey.left_out,
        "tables": {name: to_frame(own[f"tables/{key}"]) for name, key in about["tables"].items()},
        "diagnostics": about["diagnostics"] and Diagnostics(**about["diagnostics"]),
        "trace_groups": {name: groups[key].drop_encoding() for name, key in about["trace"].items()},
    }
    model = partial(designs.saved_model, fields) if fields["trace_groups"] else None
    again = partial(kept.estimated_again, fields)
    numbers = kept.Kept(names=list(about["labels"]), numbers=numbers_of(own), again=again)
    return kept.SavedEstimate(**fields, layout=numbers, distribution=numbers, make_model=model)


def save_estimate(
    estimate: Estimate, path: str | os.PathLike[str], by: By, level: float, overwrite: bool
) -> None:
    """Write one result in the format that the file's name asks for."""
    inputs = estimate.survey._files if estimate.survey else ()
    target = files.check_destination(path, [".nc", *tables.SUFFIXES], inputs, overwrite)
    if target.suffix.lower() == ".nc":
        save([estimate], target, by, level)
    else:
        table = estimate.summary(by, level)
        notes = [*estimate.notes, *table.attrs.get("notes", ())]
        table = tables.stacked([estimate], [table])
        tables.write_results(table, estimate.tables, notes, estimate.left_out, target)
