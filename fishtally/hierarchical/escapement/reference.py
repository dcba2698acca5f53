"""The reference posterior of run composition: a Dirichlet for each stratum, and no pooling."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._random import settle_seed
from fishtally.adjustments.parentage import Records
from fishtally.estimands.escapement.choices import main_traits, prepared, require_fish, run_of
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import StagedRun, Tags
from fishtally.hierarchical.escapement.kinds import SeenRecords
from fishtally.hierarchical.escapement.means import MeanDraws
from fishtally.hierarchical.escapement.patterns import samples
from fishtally.hierarchical.escapement.prediction import RunDraws, reference_alpha
from fishtally.hierarchical.escapement.stage_draws import StagedDraws, reference_beta, tagged
from fishtally.results.cells import By
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.escapement import EscapementSurvey

if TYPE_CHECKING:
    import pymc as pm

_VAGUE = 1e-6  # A gamma with this shape and rate is the prior 1/x.


def posterior(
    survey: EscapementSurvey,
    *,
    origin: str | None = None,
    traits: By = None,
    collapse: bool = False,
    draws: int = 4000,
    seed: int | None = None,
    parentage: str = "accounting",
) -> Estimate:
    """Draw the run from its reference posterior, without PyMC.

    Each stratum's shares are Dirichlet, with half a fish of prior spread over the whole run. The
    fish that were not trapped or examined are drawn given those that were.

    Parameters
    ----------
    survey : EscapementSurvey
    origin : str, optional
        Whose composition to estimate. By default the wild fish.
    traits : list of str, optional
        The traits to draw as one table, whose margins add up in every draw; the default is that
        of `model`. A grouping by any other trait is drawn apart, from the same totals.
    collapse : bool
        Merge strata that have too few fish with their neighbours, rather than refuse them.
    draws : int
    seed : int, optional
    parentage : {"accounting", "likelihood"}
        How tag rates are applied, as in the closed form.
    """
    limits.check_draws(draws)
    run, notes = prepared(survey, origin, traits, collapse, parentage=parentage)
    seed, chosen = settle_seed(seed), main_traits(run, traits)
    return escapement_estimate(
        survey,
        run,
        partial(MeanDraws, seed=survey.stream(seed), pooled=False),
        notes=notes,
        method="posterior",
        distribution=(RunDraws if survey.weeks is None else StagedDraws)(
            seed=survey.stream(seed), draws=draws, traits=chosen
        ),
        intervals=POSTERIOR,
        seed=seed,
        options={"draws": draws, "origin": run.origin, "traits": chosen, "collapse": collapse},
    )


def reference_model(
    survey: EscapementSurvey, *, origin: str | None = None, traits: By = None
) -> "pm.Model":
    """Build the model that `posterior` draws from, with the shares ``p`` and ``q`` of each stratum.

    A cell with no fish has a share of next to nothing, whose log NUTS cannot sample. So it holds
    a place with one prior fish, and its share is then set to 0: what is left of a Dirichlet is
    Dirichlet. That cannot be done for ``q`` if some fish lack some traits, so NUTS then needs fish
    in every cell. The arguments are those of `posterior`, and the levels are those assigned.

    Further stages add ``night_rate``, ``fallback_rate`` and the fish ``passing`` by day in each
    week. In place of ``q`` they have the ``frequency`` of each trap record within its origin.
    """
    from fishtally._compat import pm, pt
    from fishtally.hierarchical.escapement import observation

    run = replace(run_of(survey, origin), confusion=None)
    chosen = main_traits(run, traits)
    crossed = () if isinstance(run, StagedRun) else chosen
    found = samples(run, crossed, {})
    with pm.Model(model=None, check_bounds=False) as built:
        observation.dimensions(run, crossed)
        exact = all(item.pattern.exact for item in found)
        shares: list[Any] = [_shares(run, ()), _shares(run, crossed, exact) if crossed else None]
        rates = {f"{name}_rate": _rate(name, tags) for name, tags in tagged(run).items()}
        known = observation.known_quantities(run, crossed, **rates)
        if all(item.whole for item in found):
            observation.observe_run(run, crossed, shares, known)
        else:  # No distribution gives a fraction of a fish.
            for item in found:
                chance = shares[item.part][item.rows] @ item.pattern.chance.T
                pm.Potential(item.name, (item.pattern.counts[item.rows] * pt.log(chance)).sum())
        if isinstance(run, StagedRun):
            require_fish(run)
            _passing(run, known)
            _frequencies(SeenRecords.of(Records(run.group(chosen))))
    return built


def _shares(run: Run, traits: tuple[str, ...], exact: bool = True) -> Any:
    """Add the shares of origins, or of the traits' groups, and the same with empty cells at 0."""
    from fishtally._compat import pm

    name, symbol, dim = (
        ("composition", "q", "group") if traits else ("origin_shares", "p", "origin")
    )
    empty = exact & ((run.examined(traits) if traits else run.trapped) == 0)
    alpha = _VAGUE if isinstance(run, StagedRun) else reference_alpha(run, traits)
    shares = pm.Dirichlet(name, alpha + empty, dims=("stratum", dim))
    kept = shares * (~empty | empty.all(axis=1, keepdims=True))
    pm.Deterministic(symbol, kept / kept.sum(axis=1, keepdims=True), dims=("stratum", dim))
    return shares


def _rate(name: str, tags: Tags) -> Any:
    """Give each period's rate its prior. One that was never seen is 0."""
    from fishtally._compat import pm, pt

    (a, b), seen = reference_beta(name, tags), np.flatnonzero(tags.events)
    rate = pt.zeros(len(a))
    if not len(seen):
        return rate
    b = b + (tags.events == tags.passed)
    return rate[seen].set(pm.Beta(f"nonzero_{name}_rate", a[seen], b[seen]))


def _passing(run: StagedRun, known: dict[str, Any]) -> None:
    from fishtally._compat import pm

    if run.watched < 1:
        weeks = run.weeks[run.weeks["count"] != 0]
        pm.modelcontext(None).add_coord("counted_week", weeks["week"].tolist())
        passing = pm.Gamma("passing", _VAGUE, _VAGUE, dims="counted_week")
        count = weeks["count"].abs().round().to_numpy(int)
        pm.Poisson("counted", known["watched"] * passing, observed=count, dims="counted_week")


def _frequencies(seen: SeenRecords) -> None:
    """Add Poisson means with gamma priors, which are Dirichlet shares once they are scaled."""
    from fishtally._compat import pm, pt

    pm.modelcontext(None).add_coord("record", seen.names)
    frequency = pm.Gamma("frequency", _VAGUE, _VAGUE, dims="record")
    if np.allclose(seen.fish, seen.fish.round()):
        pm.Poisson("records", frequency, observed=seen.fish.round().astype(int), dims="record")
    else:
        pm.Potential("records", (seen.fish * pt.log(frequency) - frequency).sum())
