"""The reference posterior of run composition: a Dirichlet for each stratum, and no pooling."""

from typing import TYPE_CHECKING

from fishtally import limits
from fishtally._random import settle_seed
from fishtally.adjustments.parentage import Records
from fishtally.estimands.escapement.choices import main_traits, prepared, require_fish, run_of
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.hierarchical.escapement.patterns import coordinates, samples
from fishtally.hierarchical.escapement.prediction import RunDraws, reference_alpha
from fishtally.hierarchical.escapement.stage_draws import StagedDraws
from fishtally.hierarchical.escapement.stage_reference import staged_reference
from fishtally.results.cells import By
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.escapement import EscapementSurvey

if TYPE_CHECKING:
    import pymc as pm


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
        notes=notes,
        method="posterior",
        distribution=(RunDraws if survey.weeks is None else StagedDraws)(
            seed=seed, draws=draws, traits=chosen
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

    A survey with further stages has other unknowns: the fish ``passing`` by day in each week,
    ``night_rate``, ``fallback_rate``, and the ``frequency`` of each record in each stratum's trap.
    """
    from fishtally._compat import pm, pt

    run = run_of(survey, origin)
    chosen = main_traits(run, traits)
    if survey.weeks is not None:
        require_fish(run)
        return staged_reference(Records(run.group(chosen)))
    found = samples(run, chosen, misassigned=False)
    with pm.Model(coords=coordinates(run, chosen, found), check_bounds=False) as built:
        shares = []
        for part, (name, dim) in enumerate([("p", "origin"), ("q", "group")][: 1 + bool(chosen)]):
            seen = run.examined(chosen) if part else run.trapped
            exact = all(item.pattern.exact for item in found if item.part == part)
            empty = pm.Data(f"empty_{dim}", 1.0 * (exact & (seen == 0)))
            alpha = pm.Data(f"prior_{dim}", reference_alpha(run, chosen if part else ()))
            shares += [pm.Dirichlet(f"raw_{name}", alpha + empty, dims=("stratum", dim))]
            # A stratum with no fish at all keeps its places.
            kept = shares[part] * (1 - empty + empty.min(axis=1, keepdims=True))
            pm.Deterministic(name, kept / kept.sum(axis=1, keepdims=True), dims=("stratum", dim))
        for item in found:
            chance = shares[item.part][item.rows]
            chance = chance if item.pattern.exact else chance @ item.pattern.chance.T
            if item.whole:
                dims = tuple(item.coords)
                fish = pm.Data(f"{item.name}_counts", item.counts, dims=dims)
                pm.Multinomial(item.name, fish.sum(axis=1), chance, observed=fish, dims=dims)
            else:  # No distribution gives a fraction of a fish.
                pm.Potential(item.name, (item.pattern.counts[item.rows] * pt.log(chance)).sum())
    return built
