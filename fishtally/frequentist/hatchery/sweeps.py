"""Work out a plan for every combination of some of its inputs."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._notes import Note, ordered
from fishtally._random import settle_seed
from fishtally.errors import InputError, counted, did_you_mean
from fishtally.frequentist.hatchery.effort import Effort, Unreachable
from fishtally.frequentist.hatchery.plans import as_plan, evaluate
from fishtally.readers.tables import Input
from fishtally.surveys.hatchery import HatcheryPlan

_EFFORT = ("carcasses", "genotyped", "genotyped_marked", "genotyped_share", "target_cv")
_SPAWNERS = ("proportion", "mark_fraction", "pbt_fraction")
_MOST_PLANS = 100_000


def sweep(
    hatcheries: HatcheryPlan | Input,
    over: Mapping[str, Iterable[float]],
    *,
    simulate: int | None = None,
    level: float = 0.95,
    seed: int | None = None,
    **effort: Any,
) -> pd.DataFrame:
    """Tabulate `plan` over every combination of some inputs.

    Parameters
    ----------
    hatcheries : HatcheryPlan, DataFrame or path
    over : mapping
        The values of each input to vary: ``carcasses``, ``genotyped``, ``genotyped_marked``,
        ``genotyped_share``, ``target_cv``, ``mark_fraction`` and ``pbt_fraction`` (of all
        hatcheries), or ``proportion`` (the total). For one hatchery, add its name, as in
        ``mark_fraction:B``.
    simulate, level, seed, **effort
        As in `plan`.

    Returns
    -------
    DataFrame
        The inputs that vary, then the columns of `Precision.table`. A combination that cannot work
        has the status ``not_estimable`` or ``infeasible``; ``attrs["notes"]`` says why.
    """
    assumed = as_plan(hatcheries)
    grid = _checked(over, effort, assumed)
    seed = None if simulate is None else settle_seed(seed)
    rows, notes, infeasible = [], Counter[Note](), []
    for values in product(*grid.values()):
        point: dict[str, Any] = dict(zip(grid, values, strict=True))
        settings = Effort(**effort | {name: point[name] for name in _EFFORT if name in point})
        try:
            result = evaluate(_changed(assumed, point), settings, simulate, level, seed)
        except Unreachable as error:
            rows.append(point | {"status": "infeasible"})
            infeasible.append(str(error))
        else:
            rows.append(point | result._row())
            notes.update(ordered(result.notes))
    if len(infeasible) == len(rows):
        raise InputError(f"No combination is feasible. The first: {infeasible[0]}")
    table = pd.DataFrame(rows, columns=[*max(rows, key=lambda row: len(row))])
    said = [*assumed.notes]
    for note, count in notes.items():
        said.append(Note(f"In {counted(count, 'row')}: {note}", note.code, note.severity))
    if infeasible:
        text = f"Infeasible in {counted(len(infeasible), 'row')}. The first: {infeasible[0]}"
        said.append(Note.scope("infeasible", text))
    table.attrs = {"notes": tuple(said), "seed": seed}
    return table


def _checked(
    over: Mapping[str, Any], effort: Mapping[str, Any], assumed: HatcheryPlan
) -> dict[str, list[float]]:
    own = [f"{column}:{name}" for column in _SPAWNERS for name in assumed.hatcheries["hatchery"]]
    for names, known in ((over, [*_EFFORT, *_SPAWNERS, *own]), (effort, [*_EFFORT, "whole_fish"])):
        for name in names:
            if name not in known:
                raise InputError(
                    f"A plan has no input {name!r}.{did_you_mean(name, known)} "
                    f"Choose from {', '.join(known[:8])}."
                )
    grid = {}
    for name, values in over.items():
        if effort.get(name) is not None:
            raise InputError(f"{name} is both fixed and swept. Give it once.")
        try:
            grid[name] = [float(value) for value in values]
        except (TypeError, ValueError):
            grid[name] = []
        if not grid[name]:
            raise InputError(f"Give a list of numbers to sweep {name} over.")
        if name not in _EFFORT and not all(0 <= value <= 1 for value in grid[name]):
            raise InputError(f"Sweep {name} over fractions between 0 and 1.")
    limits.check_size(prod(map(len, grid.values())), _MOST_PLANS, "Plans", "Sweep fewer values.")
    return grid


def _changed(assumed: HatcheryPlan, point: Mapping[str, float]) -> HatcheryPlan:
    table = assumed.hatcheries.copy()
    # A value for one hatchery overrides the value for all.
    for name in sorted(point.keys() - _EFFORT, key=lambda name: ":" in name):
        column, _, hatchery = name.partition(":")
        if hatchery:
            table[column] = np.where(table["hatchery"] == hatchery, point[name], table[column])
        elif column == "proportion":
            table[column] *= point[name] / table[column].sum()
        else:
            table[column] = point[name]
    try:
        return HatcheryPlan(table)
    except InputError as error:
        raise Unreachable(str(error)) from None
