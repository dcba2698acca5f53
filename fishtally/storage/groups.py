"""What the parts of a saved file have in common. Each is a netCDF group, found by its path."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from fishtally._notes import Note, shareable
from fishtally.storage.frames import to_dataset, to_frame, to_json

Groups = dict[str, xr.Dataset]


def under(parent: str, groups: Mapping[str, xr.Dataset]) -> Groups:
    """Put groups under a parent. The one with no name is the parent itself."""
    return {f"{parent}/{name}".rstrip("/"): group for name, group in groups.items()}


def within(parent: str, groups: Mapping[str, xr.Dataset]) -> Groups:
    """Undo `under`, for the groups that are there."""
    return {
        name.removeprefix(parent).lstrip("/"): group
        for name, group in groups.items()
        if f"{name}/".startswith(f"{parent}/")
    }


def described(**facts: Any) -> xr.Dataset:
    """Make a group that has only attributes, each in JSON."""
    return xr.Dataset(attrs={name: to_json(value) for name, value in facts.items()})


def description(group: xr.Dataset) -> dict[str, Any]:
    """Undo `described`. Lists come back as tuples, as they stand in frozen objects."""
    return {name: _frozen(json.loads(text)) for name, text in group.attrs.items()}


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _frozen(item) for name, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def note_rows(notes: Iterable[str]) -> list[tuple[str, str, str, float | None]]:
    """List the notes that may be passed on, as text, code, severity and share."""
    return [(str(x), x.code, str(x.severity), x.share) for x in shareable(notes)]


def notes_group(notes: Iterable[str]) -> xr.Dataset:
    """Tabulate notes."""
    table = pd.DataFrame(note_rows(notes), columns=["text", "code", "severity", "share"])
    return to_dataset(table.astype({"text": str, "code": str, "severity": str, "share": float}))


def notes_of(group: xr.Dataset) -> tuple[Note, ...]:
    """Undo `notes_group`."""
    rows = to_frame(group).itertuples(index=False)
    return tuple(
        Note(x.text, x.code, x.severity, None if pd.isna(x.share) else x.share) for x in rows
    )
