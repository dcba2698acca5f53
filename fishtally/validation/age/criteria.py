"""What `agreement` compares for an age survey."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.estimands.age.samples import Sample
from fishtally.estimands.age.tabulation import tabulate
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.parts import Checks

_NUDGE = 1e-4


def checks(survey: AgeSurvey, *, numbers: bool = False) -> Checks:
    """Say what `agreement` compares."""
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
            unit="aged fish",
            notes=(note,),
        )

    @cache
    def pulls(*by: str) -> pd.DataFrame:
        return _pulls(survey, by, numbers)

    def leeway(by: Sequence[str], z: float) -> dict[str, pd.DataFrame]:
        """Allow for a key that is far from linear in its clusters' weights.

        Deleting a cluster then overstates its pull, and reweighting understates it by as much.
        """
        table = pulls(*by)
        se = table["se"].to_numpy()
        bend = np.abs(np.log(ratio(table["linear_se"].to_numpy(), se, 1.0).clip(0.01)))
        room = table.assign(shift=ratio(table["bias"].abs().to_numpy(), se, 0.0), se=2 * bend)
        return {"posterior": room, "simulation": room}

    notes = (
        "closed-form (equation 8) ignores the clusters. It is shown, not judged: its standard "
        "error against the jackknife's is how far it falls short.",
        "The posterior and the simulation reweight the clusters, and get leeway where a few of "
        "them decide a row. The check 'deletion' estimates afresh without each one, and gets none.",
    )
    return Checks(
        reference="jackknife",
        judges=("posterior",),
        shown=("closed-form",),
        recomputed={"deletion": lambda by: pulls(*by)},
        leeway=leeway,
        clusters=len(survey.measured[["stratum", "cluster"]].drop_duplicates()),
        unit="aged fish",
        notes=notes,
    )


def _pulls(survey: AgeSurvey, by: Sequence[str], numbers: bool) -> pd.DataFrame:
    """Give each group's jackknife ``se`` and ``bias`` by brute force, and its linearised error."""
    found = tabulate(survey, numbers)
    grouping = found.layout.group(by)
    point, variance, linear, bias = np.zeros((4, len(grouping)))
    for sample in found.samples:
        n, member = len(sample.measured), grouping.member[sample.cell]
        full = _catch(sample, member, len(grouping), 0, 1.0)
        # A trace of the cluster stays, so that a key row which rests on it alone is kept.
        deleted, nudged = (
            np.array([_catch(sample, member, len(grouping), k, left) for k in range(n)]) - full
            for left in (1e-9, 1 - _NUDGE)
        )
        point += full
        variance += (n - 1) / n * (deleted**2).sum(axis=0)
        linear += (nudged**2).sum(axis=0) / _NUDGE**2
        bias += (n - 1) * deleted.mean(axis=0)
    columns = {"estimate": point, "se": variance**0.5, "linear_se": linear**0.5, "bias": bias}
    return grouping.keys.assign(**{name: x / grouping.divisor for name, x in columns.items()})


def _catch(sample: Sample, member: Ints, groups: int, cluster: int, weight: float) -> Floats:
    """Apply equation 1, with another weight on one cluster."""
    weights = np.where(np.arange(len(sample.measured)) == cluster, weight, 1.0)
    measured, aged = weights @ sample.measured, weights[sample.cluster] * sample.aged
    each = ratio(measured / measured.sum(), sum_by(aged, sample.length_class, len(measured)), 0.0)
    return sample.weight * sum_by(aged * each[sample.length_class], member, groups)
