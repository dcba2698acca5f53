"""The reference posterior of run composition: a Dirichlet for each stratum, and no pooling."""

from typing import TYPE_CHECKING

from fishtally import limits
from fishtally._random import settle_seed
from fishtally.estimands.escapement.choices import main_traits, prepared, run_of
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.hierarchical.escapement.patterns import coordinates, samples
from fishtally.hierarchical.escapement.prediction import RunDraws, reference_alpha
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
    """
    limits.check_draws(draws)
    run, notes = prepared(survey, origin, traits, collapse)
    seed, chosen = settle_seed(seed), main_traits(run, traits)
    if survey.confusion is not None:
        notes.append(
            "Draws were corrected by the inverse of the confusion matrix, so a small group can "
            "fall below zero. Method hierarchical has the matrix in its likelihood, and cannot."
        )
    return escapement_estimate(
        survey,
        run,
        notes=notes,
        method="posterior",
        distribution=RunDraws(seed=seed, draws=draws, traits=chosen),
        intervals=POSTERIOR,
        seed=seed,
        options={"draws": draws, "origin": run.origin, "traits": chosen, "collapse": collapse},
    )


def reference_model(
    survey: EscapementSurvey, *, origin: str | None = None, traits: By = None
) -> "pm.Model":
    """Build the model that `posterior` draws from, with the shares ``p`` and ``q`` of each stratum.

    NUTS can sample it where every stratum has fish in every cell. The arguments are those of
    `posterior`, and the levels are those assigned.
    """
    from fishtally._compat import pm, pt

    run = run_of(survey, origin)
    chosen = main_traits(run, traits)
    found = samples(run, chosen, misassigned=False)
    with pm.Model(coords=coordinates(run, chosen, found), check_bounds=False) as built:
        shares = [pm.Dirichlet("p", reference_alpha(run, ()), dims=("stratum", "origin"))]
        if chosen:
            shares += [pm.Dirichlet("q", reference_alpha(run, chosen), dims=("stratum", "group"))]
        for item in found:
            chance = shares[item.part][item.rows]
            chance = chance if item.pattern.exact else chance @ item.pattern.chance.T
            if item.whole:
                size, dims = item.counts.sum(axis=1), tuple(item.coords)
                pm.Multinomial(item.name, size, chance, observed=item.counts, dims=dims)
            else:  # No distribution gives a fraction of a fish.
                pm.Potential(item.name, (item.pattern.counts[item.rows] * pt.log(chance)).sum())
    return built
