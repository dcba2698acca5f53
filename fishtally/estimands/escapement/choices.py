"""The choices that every method makes alike: whose composition, which traits, which strata."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishtally._arrays import Flags, Floats
from fishtally._notes import Note
from fishtally.errors import InputError, choose, counted, did_you_mean, fold, listing
from fishtally.estimands.escapement.layout import Run, Selection
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.results.cells import By, resolve
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.columns import ALL
from fishtally.surveys.escapement.parentage import WILD
from fishtally.surveys.escapement.strata import neighbours_within
from fishtally.surveys.escapement.traits import is_part_of_age, is_usual
from fishtally.surveys.labels import loosely

FEWEST = 2  # Fish in a stratum, below which there is no variance.
_SCOBI_TRAITS = ("gensex", "genstock", "by")
_MOST_LEVELS, _MOST_CELLS = 40, 600


def run_of(
    survey: EscapementSurvey, origin: str | None = None, parentage: str = "accounting"
) -> Run:
    """Tabulate a survey for one origin: by default the wild one, or the only one."""
    origins = survey.fish["origin"].array.categories.tolist()
    wanted = WILD if origin is None else (loosely(str(origin)),)
    found = [
        name for name in origins if loosely(name) in wanted or (origin, len(origins)) == (None, 1)
    ]
    if origin is not None and not found:
        raise InputError(
            f"No fish has the origin {origin!r}.{did_you_mean(origin, origins)} "
            f"The origins are: {listing(origins)}."
        )
    parentage = choose(parentage, ("accounting", "likelihood"), "parentage method")
    run = Run(
        counts=survey.counts,
        fish=survey.fish,
        confusion=survey.confusion,
        labels=tuple(survey.labels),
        origin=found[0] if len(found) == 1 else None,
        series=tuple(survey.series),
        measured=survey.mean,
    )
    return run if survey.weeks is None else StagedRun.of(run, survey, parentage)


def main_traits(run: Run, traits: By = None) -> tuple[str, ...]:
    """Settle the traits to treat together, in the survey's order.

    By default they are SCOBI's sex, stock and age, or else as many as make a table of moderate
    size. That passes over identifiers and measurements. A weir's fish, which have no origin, come
    with all the columns of a field form, so there too only sex, age and stock are taken.
    """
    if traits is not None:
        return run.traits_of(resolve(traits, run.names))
    chosen, cells = [], 1
    known = [name for name in run.fish.columns[3:] if name not in (*run.reserved, run.measured)]
    if sum(map(is_part_of_age, known)) > 1:  # The European age has them both.
        known = [name for name in known if not is_part_of_age(name)]
    if run.origins == [ALL]:
        known = [name for name in known if is_usual(name) or is_part_of_age(name)] or known
    for name in [name for name in known if fold(name) in _SCOBI_TRAITS] or known:
        size = 0 if run.origin is None else len(run.levels(name))
        if 0 < size <= _MOST_LEVELS and cells * size <= _MOST_CELLS:
            chosen.append(name)
            cells *= size
    return tuple(chosen)


def _sizes(run: Run, traits: Sequence[str]) -> Floats:
    """Give each stratum's fish and their sample, and with `traits` the chosen origin's too."""
    pairs = [(run.count, run.trapped.sum(axis=1))]
    if traits:
        pairs.append((run.trapped[:, run.chosen], np.round(run.examined(traits).sum(axis=1))))
    return np.concatenate(pairs)


def _short(fewest: int, sizes: Floats) -> Flags:
    """Flag the strata whose fish the sample cannot describe."""
    whole, sample = sizes[::2], sizes[1::2]
    census = sample >= sizes[0]  # One fish of one needs no variance.
    return ((whole > 0) & (sample < fewest) & ~census).any(axis=0)


def _proposal(run: Run, traits: Sequence[str]) -> dict[str, str]:
    into = neighbours_within(run.runs, run.strata, _sizes(run, traits), partial(_short, FEWEST))
    return {old: new for old, new in zip(run.strata, into, strict=True) if old != new}


def require_runs(run: Run, traits: Sequence[str], fewest: int = 1) -> None:
    """Refuse a series in which a whole run has too few fish."""
    sizes = _sizes(run, traits)
    for rows in run.runs if len(run.runs) > 1 else ():
        if _short(fewest, sizes[:, rows].sum(axis=1)):
            name = " / ".join(run.counts[list(run.series)].iloc[rows[0]])
            known = f" with {' and '.join(traits)} known" if traits else ""
            raise InputError(
                f"The run {name} has too few sampled fish{known}, and no run borrows from another. "
                f"Choose the others, with --where {run.series[-1]}=A,B."
            )


def require_fish(run: Run, traits: Sequence[str] = (), fewest: int = 1) -> None:
    """Refuse strata with fewer than `fewest` trapped fish, or fish that have all of `traits`."""
    short = _short(fewest, _sizes(run, traits))
    if not short.any():
        return
    require_runs(run, traits, fewest)
    whose = "" if run.origins == [ALL] else f"{run.origin!r} "
    what = f"{whose}fish with {' and '.join(traits)} known" if traits else "trapped fish"
    merges = dict.fromkeys(_proposal(run, traits).values())
    option = f"--collapse --traits {','.join(traits)}" if traits else "--collapse"
    remedy = f"Merge strata {listing(merges, 30)} (the option collapse does so: {option}), or use"
    strata = listing(np.array(run.strata)[short], 30)
    raise InputError(
        f"There are {'no' if fewest == 1 else f'fewer than {fewest}'} {what} in "
        f"{counted(short.sum(), 'stratum', 'strata')} ({strata}), "
        f"where {run.count[short].sum():,.0f} fish were counted. "
        f"{remedy if merges else 'Sample more fish, or use'} method hierarchical."
    )


def require_traits(grouping: Selection, fewest: int = 1) -> None:
    """Do as `require_fish` for each origin of a grouping. A release group may be unassigned."""
    run = grouping.run
    traits = [name for name in grouping.traits if name not in run.reserved]
    for place in grouping.origins if traits else ():
        require_fish(replace(run, origin=run.origins[place]), traits, fewest)


def prepared(
    survey: EscapementSurvey,
    origin: str | None,
    traits: By,
    collapse: bool,
    fewest: int = 1,
    parentage: str = "accounting",
) -> tuple[Run, list[str]]:
    """Tabulate a survey for a method that does not pool, merging thin strata if asked."""
    run, notes = run_of(survey, origin, parentage), list[str]()
    wanted = main_traits(run, traits) if collapse or traits is not None else ()
    if collapse and (into := _proposal(run, wanted)):
        run = run_of(survey.collapse(into), origin, parentage)
        text = f"Merged strata {listing(dict.fromkeys(into.values()), 30)}, for want of fish."
        notes.append(Note.caution("merged", text))
    require_fish(run, fewest=fewest)
    if isinstance(run, StagedRun):
        run, more = run.with_tags(collapse)
        notes += more
    return run, notes
