"""The sampling process of Steinhorst et al., stage by stage, as PyMC random variables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats, ratio
from fishtally.adjustments.confusion import constrained, corrected
from fishtally.errors import InputError
from fishtally.estimands.escapement.choices import main_traits, require_fish, run_of
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.means import MeasuredRun
from fishtally.estimands.escapement.stages import EVENTS, StagedRun
from fishtally.hierarchical.escapement import observation
from fishtally.hierarchical.escapement.kinds import TrueKinds
from fishtally.hierarchical.escapement.patterns import record_chances
from fishtally.hierarchical.escapement.stage_draws import tagged
from fishtally.hierarchical.quantities import dimension, known, open_model, whole
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.parentage import RELEASE


def generative_model(
    survey: EscapementSurvey,
    origin_shares: Any = None,
    composition: Any = None,
    *,
    origin: str | None = None,
    traits: By = None,
    count: Any = None,
    confusion: Mapping[str, Any] | None = None,
    watched: Any = None,
    night_rate: Any = None,
    fallback_rate: Any = None,
    tag_rate: Any = None,
    trap_rate: Any = None,
    subsample_rate: Any = None,
    measurement_mean: Any = None,
    measurement_sd: Any = None,
) -> pm.Model:
    """Build the model that simulates sampling at the dam, or add it to the open model.

    ==============  ======  ==========================================================
    variable        symbol  distribution
    ==============  ======  ==========================================================
    ``trapped``     t       Binomial(C, trap rate)
    ``by_origin``   N       Multinomial(t, p)
    ``examined``    r       the chosen origin's N times the subsample rate, rounded
    ``by_group``    r_i     Multinomial(r, q), over every combination of the traits
    ``recorded``            those fish as they are assigned, given a confusion matrix
    ==============  ======  ==========================================================

    A survey with a ``mean`` adds these, for each stratum and group.

    ==================  ==============================================================
    ``measured``        n ~ Binomial(r_i, ``measuring_rate``)
    ``sample_mean``     Normal(``measurement_mean``, ``measurement_sd`` / sqrt(n))
    ``sum_of_squares``  the square of ``measurement_sd``, times ChiSquared(n - 1)
    ==================  ==============================================================

    Further stages add these. Unless shares are given, their fish are drawn as whole kinds: a
    combination of origin, mark, release group and traits, whose share is ``kind_shares``.

    ==============  ==================================================================
    ``counted``     Binomial(``daytime`` fish, ``watched``), without its sign
    ``night``       Binomial(tagged ascents, ``night_rate``)
    ``reascended``  Binomial(tagged ascents, ``fallback_rate``)
    ``trapped``     Binomial(``ascents``, ``trap_rate``)
    ``stock_draw``  DiscreteUniform: which of the first 200 draws has the true stocks
    ``by_kind``     Multinomial(``trapped``, that draw's shares)
    ``genotyped``   Binomial(``by_kind``, ``genotyping_rate``)
    ``assigned``    Binomial(``genotyped``, ``tag_rate``)
    ==============  ==================================================================

    Parameters
    ----------
    survey : EscapementSurvey
        Gives its own estimate of whatever is not given below.
    origin_shares, composition, origin, traits, count, confusion : optional
    watched, night_rate, fallback_rate, tag_rate : optional
        As in `observe`.
    trap_rate, subsample_rate : optional
        For each stratum.
    measurement_mean, measurement_sd : optional
        Of a fish's length, or other measurement, as strata by groups.
    """
    run = run_of(survey, origin)
    chosen = main_traits(run, traits)
    given = (origin_shares, composition, subsample_rate)
    by_kind = (
        isinstance(run, StagedRun) and not run.measured and all(value is None for value in given)
    )
    if origin_shares is None or composition is None:
        require_fish(run, chosen if composition is None and not by_kind else ())
    if tag_rate is not None and not by_kind:
        raise InputError("tag_rate bears only on whole kinds of fish. Give it without any shares.")
    if not run.measured and (measurement_mean is not None or measurement_sd is not None):
        raise InputError('This survey has no measurement. Read it with one, as in mean="length".')
    rates = {"night_rate": night_rate, "fallback_rate": fallback_rate, "tag_rate": tag_rate}

    with open_model() as model:
        strata, _, _ = axes = observation.dimensions(run, chosen)
        quantities = observation.known_quantities(
            run, chosen, count=count, confusion=confusion, watched=watched, **rates
        )
        passing, usual = _ladder(run, quantities, strata)
        usual = ratio(run.trapped.sum(axis=1), usual, 0.0)
        rate = known("trap_rate", trap_rate, usual, strata, most=1)
        trapped = pm.Binomial("trapped", passing, rate, dims=tuple(strata))
        if isinstance(run, StagedRun) and by_kind:
            _sort_by_kind(TrueKinds.of(run, chosen), trapped, quantities, axes)
        else:
            by_group = _sort_and_examine(run, chosen, trapped, axes, *given)
            if run.measured:
                _measure(run, chosen, by_group, strata | axes[2], measurement_mean, measurement_sd)
            if matrices := observation.matrices_of(chosen, quantities):
                chances = record_chances(run, chosen, chosen, matrices).T
                dims = *axes[0], *axes[2]
                assigned = dimension("assigned_group", model.coords[dims[1]])
                fish = pm.Multinomial("by_assignment", by_group, chances, dims=(*dims, assigned))
                pm.Deterministic("recorded", fish.sum(axis=1), dims=dims)
    return model


def _ladder(
    run: Run, quantities: Mapping[str, Any], strata: observation.Axis
) -> tuple[Any, Floats]:
    """Add the counting and the tags. Give the fish that pass the trap, and the survey's own."""
    if not isinstance(run, StagedRun):
        return whole(quantities["count"]), run.count
    weeks = tuple(observation.count_axis(run))
    daytime = quantities["count"] / quantities["watched"]
    fish = pm.Deterministic("daytime", whole(abs(daytime)), dims=weeks)
    pm.Binomial("counted", fish, quantities["watched"], dims=weeks)
    for name, tags in tagged(run).items():
        periods = dimension(f"{name}_period", tags.names)
        pm.Binomial(EVENTS[name], tags.passed.astype(int), quantities[f"{name}_rate"], dims=periods)
    if "night_rate" in quantities:
        daytime /= 1 - quantities["night_rate"][run.tags["night"].period[0]]
    least = run.trapped.sum(axis=1)
    ascents = pt.maximum(daytime @ np.eye(len(least))[run.weeks["stratum"]], least)
    usual = np.maximum(run.with_tags(False)[0].observed.ascents[0], least).round()
    return pm.Deterministic("ascents", whole(ascents), dims=tuple(strata)), usual


def _sort_and_examine(
    run: Run,
    traits: Sequence[str],
    trapped: Any,
    axes: Sequence[observation.Axis],
    origin_shares: Any,
    composition: Any,
    subsample_rate: Any,
) -> Any:
    """Add the paper's two samples."""
    (strata, origins, groups), seen = axes, run.examined(traits)
    actual = constrained(run, corrected(run, seen, traits), traits)
    p = observation.shares("origin_shares", origin_shares, strata | origins, _shares(run.trapped))
    q = observation.shares("composition", composition, strata | groups, _shares(actual))
    usual = np.minimum(ratio(seen.sum(axis=1), run.trapped[:, run.chosen], 1.0), 1)
    rate = known("subsample_rate", subsample_rate, usual, strata, most=1)
    by_origin = pm.Multinomial("by_origin", trapped, p, dims=(*strata, *origins))
    size = pt.floor(by_origin[:, run.chosen] * rate + 0.5).astype("int64")
    examined = pm.Deterministic("examined", size, dims=tuple(strata))
    return pm.Multinomial("by_group", examined, q, dims=(*strata, *groups))


def _measure(
    run: Run, traits: Sequence[str], by_group: Any, axes: observation.Axis, mean: Any, sd: Any
) -> None:
    """Add the measurements of each stratum and group, by their sufficient statistics."""
    dims, found = tuple(axes), MeasuredRun(run, False).group(["stratum", *traits])
    place = np.argsort(found.cells.member)[found.row]  # Among the strata by groups.
    table = np.zeros((3, len(found.cells.member)))
    table[:, place] = found.size, found.size * found.mean, found.squares
    size, total, squares = table.reshape(3, len(run.count), -1)
    usual = np.where(size > 0, ratio(total, size, 0.0), ratio(total.sum(0), size.sum(0), 0.0))
    pooled = ratio(run.over_run(squares), run.over_run(np.maximum(size - 1, 0)), 0.0)
    mean = known("measurement_mean", mean, usual, axes)
    sd = known("measurement_sd", sd, np.sqrt(pooled), axes)
    seen = run.examined(traits) if traits else run.trapped[:, [run.chosen]]
    rate = pm.Data("measuring_rate", np.minimum(ratio(size, seen, 1.0), 1), dims=dims)
    fish = pm.Binomial("measured", by_group, rate, dims=dims)
    pm.Normal("sample_mean", mean, sd / pt.sqrt(pt.maximum(fish, 1)) + 1e-9, dims=dims)
    spread = pm.ChiSquared("scaled_squares", pt.maximum(fish - 1, 1), dims=dims)
    pm.Deterministic("sum_of_squares", sd**2 * spread * (fish > 1), dims=dims)


def _sort_by_kind(
    kinds: TrueKinds, trapped: Any, quantities: Mapping[str, Any], axes: Sequence[observation.Axis]
) -> None:
    """Add the trapped fish of each kind, and those whose parents are found."""
    records, run = kinds.records, kinds.records.run
    cell = *axes[0], dimension("kind", records.names())
    shares = pm.Data("kind_shares", kinds.shares)
    draw = pm.DiscreteUniform("stock_draw", 0, len(kinds.shares) - 1) if records.draws else 0
    by_kind = pm.Multinomial("by_kind", trapped, shares[draw], dims=cell)
    origin = np.eye(len(run.origins), dtype=int)[records.origin]
    pm.Deterministic("by_origin", by_kind @ origin, dims=(*axes[0], *axes[1]))
    if run.tag_rates is not None:
        rate = pm.Data("genotyping_rate", kinds.genotyping_rate, dims=cell)
        genotyped = pm.Binomial("genotyped", by_kind, rate, dims=cell)
        place = pd.Index(run.tag_rates[RELEASE]).get_indexer(run.fish[RELEASE].array.categories)
        tag_rate = quantities["tag_rate"][place[records.codes[RELEASE]]] * records.assigned
        pm.Binomial("assigned", genotyped, tag_rate, dims=cell)


def _shares(counts: Floats) -> Floats:
    return ratio(counts, counts.sum(axis=1, keepdims=True), 1 / counts.shape[1])
