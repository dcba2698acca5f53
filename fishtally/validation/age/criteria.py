"""What `agreement` compares for an age survey."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio, sum_by
from fishtally._notes import Note
from fishtally.adjustments.ageing_error import corrected, error_of, inverted
from fishtally.estimands.age.layout import of_fixed_catch
from fishtally.estimands.age.samples import KeySample
from fishtally.estimands.age.tabulation import tabulate
from fishtally.hierarchical.age.reference import Reweighted, posterior
from fishtally.results.cells import Grouping
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.parts import Checks

_NUDGE = 1e-4


def checks(survey: AgeSurvey, *, numbers: bool = False) -> Checks:
    """Say what `agreement` compares."""

    def bounded(by: Sequence[str], z: float = 0.0) -> dict[str, pd.DataFrame]:
        if survey.misreading is None:
            return {}
        return dict.fromkeys(["posterior", "simulation"], _bounded(survey, by, numbers))

    near_zero = (
        "Where an age is near 0, the correction for ageing error varies less than its standard "
        "error says. The posterior and the simulation get more tolerance for that.",
    ) * (survey.misreading is not None)
    if not survey.clustered:
        note = (
            "The posterior is held against equation 8 with r + 1 aged fish in each class, and "
            "the simulation against its unbiased form, with r - 1."
        )
        forms = {"posterior": {"divisor": "r+1"}, "simulation": {"divisor": "r-1"}}
        return Checks(
            judges=("posterior",),
            forms=forms,
            exact=("posterior",),
            extra_tolerance=bounded,
            unit="aged fish",
            notes=_remarks(note, *near_zero),
        )

    @cache
    def pulls(*by: str) -> pd.DataFrame:
        return _pulls(survey, by, numbers)

    def extra_tolerance(by: Sequence[str], z: float) -> dict[str, pd.DataFrame]:
        """Allow for a key that is far from linear in its clusters' weights.

        Deleting a cluster then overstates its pull, and reweighting understates it by as much.
        """
        table = pulls(*by)
        se = table["se"].to_numpy()
        bend = np.abs(np.log(ratio(table["linear_se"].to_numpy(), se, 1.0).clip(0.01)))
        room = table.assign(shift=ratio(table["bias"].abs().to_numpy(), se, 0.0), se=2 * bend)
        if more := bounded(by):
            room[["shift", "se"]] += more["posterior"][["shift", "se"]]
        return {"posterior": room, "simulation": room}

    notes = (
        "closed-form (equation 8) ignores the clusters. It is shown, not judged: its standard "
        "error against the jackknife's is how far it falls short.",
        "The posterior and the simulation reweight the clusters, and get more tolerance where "
        "a few of them decide a row. The check 'deletion' estimates afresh without each one, and "
        "gets none.",
    )
    return Checks(
        reference="jackknife",
        judges=("posterior",),
        shown=("closed-form",),
        recomputed={"deletion": lambda by: pulls(*by)},
        extra_tolerance=extra_tolerance,
        clusters=len(survey.measured[[*survey._stratum, "cluster"]].drop_duplicates()),
        unit="aged fish",
        notes=_remarks(*notes, *near_zero),
    )


def _remarks(*texts: str) -> tuple[Note, ...]:
    return tuple(Note.routine("criteria", text) for text in texts)


def _pulls(survey: AgeSurvey, by: Sequence[str], numbers: bool) -> pd.DataFrame:
    """Give each group's jackknife ``se`` and ``bias`` by brute force, and its linearised error."""
    found, error = tabulate(survey, numbers), error_of(survey)
    grouping, strata = found.layout.group(by), len(found.layout.weight)
    own = [_catch(sample, grouping, np.ones(len(sample.stratum))) for sample in found.samples]
    point = np.sum(own, axis=0)
    variance, linear, bias = np.zeros((3, len(grouping)))
    for sample, full in zip(found.samples, own, strict=True):
        for h, n in enumerate(np.bincount(sample.stratum)):
            # A trace of the cluster stays, so that a key row which rests on it alone is kept.
            moves = []
            for left in (1e-9, 1 - _NUDGE):
                weights = np.where(sample.stratum == h, (n - left) / (n - 1), 1.0)
                place = np.arange(len(weights))
                fish = (
                    point
                    - full
                    + np.array(
                        [
                            _catch(sample, grouping, np.where(place == k, left, weights))
                            for k in place[sample.stratum == h]
                        ]
                    )
                )
                fish = fish if sample.fixed_catch else of_fixed_catch(fish, grouping, strata)
                moves.append(inverted(fish - point, grouping, error))
            deleted, nudged = moves
            variance += (n - 1) / n * (deleted**2).sum(axis=0)
            linear += (((n - 1) / n * nudged / _NUDGE) ** 2).sum(axis=0)
            bias += (n - 1) * deleted.mean(axis=0)
    point = corrected(point, grouping, error)
    columns = {"estimate": point, "se": variance**0.5, "linear_se": linear**0.5, "bias": bias}
    return grouping.keys.assign(**{name: x / grouping.divisor for name, x in columns.items()})


def _catch(sample: KeySample, grouping: Grouping, weights: Floats) -> Floats:
    """Apply equation 1, with weights on the clusters."""
    lengths, aged = (
        sample.by_stratum(weights[:, None] * sample.caught),
        weights[sample.cluster] * sample.keyed,
    )
    if sample.known_weights:
        excess = sample.by_stratum(weights * sample.cluster_excess)
        lengths *= (sample.weight / (lengths.sum(axis=1) + excess))[:, None]
    each = ratio(lengths, sum_by(aged, sample.length_class, lengths.shape[1]), 0.0)
    parts = [
        sum_by(aged * each[strata].sum(axis=0)[sample.length_class], member, len(grouping))
        for strata, member in sample.parts(grouping)
    ]
    return np.sum(parts, axis=0)


def _bounded(survey: AgeSurvey, by: Sequence[str], numbers: bool) -> pd.DataFrame:
    """Allow for the correction of ageing error, which stops at 0 as its variance does not."""
    drawn, error = posterior(survey, numbers=numbers, draws=1000, seed=0), error_of(survey)
    grouping = drawn.layout.group(by)
    assert isinstance(drawn.distribution, Reweighted)
    read = np.asarray(replace(drawn.distribution, error=None).tally(grouping).draws)
    free, held = inverted(read, grouping, error), corrected(read, grouping, error)
    centre = corrected(read.mean(axis=0), grouping, error)
    shift = ratio(np.abs(held.mean(axis=0) - centre), held.std(axis=0), np.inf)
    narrowed = np.abs(np.log(ratio(held.std(axis=0), free.std(axis=0), 1.0).clip(1e-9)))
    return grouping.keys.assign(shift=2 * shift, se=2 * narrowed)
