"""The kept groupings of one result as netCDF groups, with their rows one under another."""

import json
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishtally._notes import Note
from fishtally.results.distributions import Limits, Tally
from fishtally.results.small_samples import PseudoCount, ThinStrata
from fishtally.storage.frames import ROW, to_dataset, to_frame, to_json
from fishtally.storage.groups import Groups, note_rows
from fishtally.storage.kept import Numbers

Groupings = Mapping[tuple[str, ...], Numbers]
_SWITCHES = ("modelled", "rivalled", "misassigned")
_BY_ROW = [item.name for item in fields(PseudoCount) if item.name not in (*_SWITCHES, "thin")]


def number_groups(kept: Groupings) -> Groups:
    """Lay out ``summaries``, with ``draws`` or ``covariances``, and what the ``limits`` rest on."""
    tables = pd.concat([item.summary for item in kept.values()], ignore_index=True)
    tables.attrs = {}
    sizes = [len(item.summary) for item in kept.values()]
    summaries = to_dataset(tables).assign_coords(
        grouping=(ROW, np.repeat([",".join(by) for by in kept], sizes))
    )
    summaries.attrs["groupings"] = to_json([_about(by, item) for by, item in kept.items()])
    groups = {"summaries": summaries, "limits": to_dataset(pd.concat(map(_limits, kept.values())))}
    tallies = [item.tally for item in kept.values()]
    if draws := [tally.draws for tally in tallies if tally.draws is not None]:
        groups["draws"] = xr.Dataset({"draws": (("draw", ROW), np.hstack(draws))})
    if squares := [tally.covariance().ravel() for tally in tallies if tally.covariance]:
        groups["covariances"] = xr.Dataset({"covariance": ("pair", np.concatenate(squares))})
    thin = [
        pd.DataFrame(vars(item.pseudo_count.thin)).assign(grouping=place)
        for place, item in enumerate(kept.values())
        if item.pseudo_count and item.pseudo_count.thin
    ]
    if thin:
        groups["thin_strata"] = to_dataset(pd.concat(thin, ignore_index=True))
    return groups


def _about(by: tuple[str, ...], item: Numbers) -> dict[str, Any]:
    tally, pseudo_count = item.tally, item.pseudo_count
    return {
        "by": by,
        "rows": len(item.summary),
        "columns": {name: str(kind) for name, kind in item.summary.dtypes.items()},
        "summary_notes": note_rows(item.summary.attrs["notes"]),
        "notes": note_rows(tally.notes),
        "parts": list(_by_row(item)),
        "covariance": tally.covariance is not None,
        "adds_up": tally.adds_up,
        "drawn_by": tally.drawn_by,
        "special_limits": tally.refine is not None,
        "switches": pseudo_count
        and {name: bool(getattr(pseudo_count, name)) for name in _SWITCHES},
    }


def _by_row(item: Numbers) -> dict[str, Any]:
    """Name the numbers that a grouping has for each row, besides its draws."""
    parts = {name: getattr(item.tally, name) for name in ("point", "variance", "df")}
    parts |= {name: getattr(item.pseudo_count, name) for name in _BY_ROW if item.pseudo_count}
    return {name: value for name, value in parts.items() if value is not None}


def _limits(item: Numbers) -> pd.DataFrame:
    return pd.DataFrame(_by_row(item), index=pd.RangeIndex(len(item.summary)), dtype=float)


def numbers_of(groups: Groups) -> dict[tuple[str, ...], Numbers]:
    """Undo `number_groups`."""
    tables, limits = to_frame(groups["summaries"]), to_frame(groups["limits"])
    thin = to_frame(groups["thin_strata"]) if "thin_strata" in groups else None
    kept, row, pair = {}, 0, 0
    for place, about in enumerate(json.loads(groups["summaries"].attrs["groupings"])):
        size = about["rows"]
        rows, pairs = slice(row, row + size), slice(pair, pair + size**2 * about["covariance"])
        row, pair = rows.stop, pairs.stop

        summary = tables[list(about["columns"])][rows].astype(about["columns"])
        summary = summary.reset_index(drop=True)
        summary.attrs = {"notes": tuple(Note(*note) for note in about["summary_notes"])}
        parts = {name: limits[name].to_numpy()[rows] for name in about["parts"]}
        tally = Tally(
            point=parts.pop("point", None),
            variance=parts.pop("variance", None),
            df=parts.pop("df"),
            draws=groups["draws"]["draws"].to_numpy()[:, rows].copy()
            if "draws" in groups
            else None,
            covariance=_square(groups, pairs, size) if about["covariance"] else None,
            adds_up=about["adds_up"],
            drawn_by=about["drawn_by"],
            refine=_as_they_are if about["special_limits"] else None,
            notes=tuple(Note(*note) for note in about["notes"]),
        )
        pseudo_count = about["switches"] and PseudoCount(
            **parts, **about["switches"], thin=_thin(thin, place)
        )
        kept[tuple(about["by"])] = Numbers(summary=summary, tally=tally, pseudo_count=pseudo_count)
    return kept


def _square(groups: Groups, pairs: slice, size: int) -> Any:
    return partial(np.reshape, groups["covariances"]["covariance"].to_numpy()[pairs], (size, size))


def _as_they_are(_level: float, _kind: str, usual: Limits) -> Limits:
    return usual


def _thin(table: pd.DataFrame | None, grouping: int) -> ThinStrata | None:
    if table is None:
        return None
    own = table[table["grouping"] == grouping].drop(columns="grouping")
    return ThinStrata(**{name: column.to_numpy() for name, column in own.items()})
