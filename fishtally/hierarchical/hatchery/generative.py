"""Hinrichsen's sampling process, stage by stage, as PyMC random variables."""

from typing import TYPE_CHECKING

import numpy as np

from fishtally._arrays import Floats, sum_by
from fishtally.errors import InputError
from fishtally.hierarchical.hatchery.counts import SAMPLE, Counts
from fishtally.surveys.hatchery import HatcherySurvey

if TYPE_CHECKING:
    import pymc as pm


def generative_model(survey: HatcherySurvey, proportion: Floats | None = None) -> "pm.Model":
    """Build the model that simulates carcass surveys (equation 1), for ``pm.draw``.

    ======================  ======  ==========================================================
    variable                symbol  distribution
    ======================  ======  ==========================================================
    ``marked``              x1      Binomial(N, a), with a the sum of lambda p
    ``genotyped_marked``    n1      as in the survey, or x1 if that is less
    ``genotyped_unmarked``  n2      as in the survey, or N - x1 if that is less
    ``assigned_marked``     y       Multinomial(n1, lambda phi p / a)
    ``assigned_unmarked``   z       Multinomial(n2, (1 - lambda) phi p / (1 - a))
    ======================  ======  ==========================================================

    The ``assignment`` dimension has the hatcheries, then the fish that trace to none. A class
    that the survey genotyped in full is genotyped in full. Where the survey gives
    ``marked_and_tagged``, that stands for lambda phi, and phi less it for (1 - lambda) phi.

    Parameters
    ----------
    survey : HatcherySurvey
        Gives the sample sizes and the marked and tagged fractions.
    proportion : array, optional
        The true share p for each row of ``survey.hatcheries``. By default, a rough estimate.
    """
    from fishtally._compat import pm, pt

    counts = Counts.of(survey)
    true = (
        counts.rough_shares()[counts.cells] if proportion is None else checked(survey, proportion)
    )
    share, mark, tag = np.zeros((3, len(survey.samples), len(counts.coords["hatchery"])))
    share[counts.cells] = true
    mark[counts.cells] = survey.hatcheries["mark_fraction"]
    tag[counts.cells] = survey.hatcheries["pbt_fraction"]
    both = mark * tag
    if "marked_and_tagged" in survey.hatcheries:
        both[counts.cells] = survey.hatcheries["marked_and_tagged"]
    carcasses = survey.samples["carcasses"].to_numpy(int)
    quotas = np.array([sample.quotas for _, sample in survey.parts]).T
    coords = {"sample": counts.coords[SAMPLE], "hatchery": counts.coords["hatchery"]}
    with pm.Model(coords=coords | {"assignment": [*coords["hatchery"], "(none)"]}) as model:
        p = pm.Data("proportion", share, dims=("sample", "hatchery"))
        a = pt.minimum((mark * p).sum(axis=1), 1)
        marked = pm.Binomial("marked", carcasses, a, dims="sample")
        for name, found, quota, chance, whole in (
            ("marked", marked, quotas[0], both, a),
            ("unmarked", carcasses - marked, quotas[1], tag - both, 1 - a),
        ):
            tested = pm.Deterministic(f"genotyped_{name}", pt.minimum(found, quota), dims="sample")
            traced = chance * p
            rest = pt.maximum(whole - traced.sum(axis=1), 1e-300)
            cells = pt.concatenate([traced, rest[:, None]], axis=1)
            cells /= cells.sum(axis=1, keepdims=True)
            pm.Multinomial(f"assigned_{name}", tested, cells, dims=("sample", "assignment"))
    return model


def checked(survey: HatcherySurvey, proportion: Floats) -> Floats:
    """Refuse true shares that do not fit a survey."""
    shares = np.asarray(proportion, dtype=float)
    if (
        shares.shape != survey.cell_sample.shape
        or not (shares >= 0).all()
        or sum_by(shares, survey.cell_sample, len(survey.samples)).max() > 1 + 1e-9
    ):
        raise InputError(
            f"Give one proportion for each of the {len(survey.hatcheries)} rows of "
            "survey.hatcheries: 0 or more, and adding up to at most 1 in each sample."
        )
    return shares
