"""The escapement models, as `agreement` uses them."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally._random import error_factors
from fishtally.estimands.escapement.choices import FEWEST, main_traits, prepared, run_of
from fishtally.estimands.escapement.layout import Selection
from fishtally.hierarchical import escapement
from fishtally.results.cells import By
from fishtally.results.comparison import places
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.escapement import measurements, stage_routes
from fishtally.validation.escapement.stages import settled
from fishtally.validation.parts import Sampled, Unavailable
from fishtally.validation.simulators import (
    MOST_CELLS,
    MOST_PARAMETERS,
    Generated,
    by_nuts,
    check_size,
    drawer,
)


def _crossed(
    survey: EscapementSurvey, by: Sequence[str], origin: str | None, traits: By, collapse: bool
) -> tuple[EscapementSurvey, Selection]:
    """Keep only the traits of `by`, and only in the fish that have them all, as the paper does."""
    run = prepared(survey, origin, traits, collapse, FEWEST)[0]
    wanted = list(run.traits_of(by))
    if run.confused(wanted):
        raise Unavailable("it has no stage for misassigned fish")
    if collapse and not set(main_traits(run, traits or ())) <= set(wanted):
        raise Unavailable("the strata were merged for other traits than these groups have")
    whole = run.fish[wanted].notna().all(axis=1)
    kept = [*wanted, survey.mean]
    blanked = {name: run.fish[name].where(whole & (name in kept)) for name in survey.traits}
    crossed = survey._with(counts=run.counts, fish=run.fish.assign(**blanked), confusion=None)
    return crossed, run_of(crossed, run.origin).group(by)


def _refuse_means(survey: EscapementSurvey) -> None:
    if survey.mean:
        raise Unavailable("it measures no fish where the count has further stages")


def generated(
    survey: EscapementSurvey,
    by: Sequence[str],
    *,
    seed: int,
    origin: str | None = None,
    traits: By = None,
    collapse: bool = False,
    pooled: bool = False,
    nested: bool = False,
) -> Generated:
    """Trap as many fish again from a run that is like the trapped ones, and examine some."""
    from fishtally._compat import pm

    if survey.weeks is not None:
        _refuse_means(survey)
        return stage_routes.generated(*settled(survey, origin, traits, collapse), by, seed)
    if nested and len(run_of(survey, origin).traits_of(by)) > 1:
        raise Unavailable("it crosses the traits, and does not nest them")
    survey, grouping = _crossed(survey, by, origin, traits, collapse)
    if survey.mean and (len(grouping.origins) > 1 or survey.mean_weights == "stratum"):
        raise Unavailable("it measures the fish of one origin, and weights a group by its own fish")
    run, wanted, counts = grouping.run, list(grouping.traits), survey.counts
    origin = run.origin or run.origins[0]  # Without traits, any will do.
    groups = pd.DataFrame(product(*map(run.levels, wanted)), columns=wanted)
    check_size(len(counts) * len(groups), MOST_CELLS, "cells")
    # From the table of fish, not from the estimators' tabulation of it.
    trapped = _by_stratum(survey.fish, pd.DataFrame({"origin": run.origins}))
    own = survey.fish[survey.fish["origin"] == origin]
    examined = _by_stratum(own, groups) if wanted else trapped[:, [run.origins.index(origin)]]
    p, q = (
        _shares(x) for x in (trapped, examined * 0 + examined.sum(axis=0) if pooled else examined)
    )
    size, chosen = np.round(trapped.sum(axis=1)).astype(int), run.origins.index(origin)
    model = escapement.generative_model(
        survey,
        origin=origin,
        traits=wanted,
        origin_shares=p,
        composition=q,
        subsample_rate=np.minimum(ratio(examined.sum(axis=1), trapped[:, chosen], 1.0), 1),
    )
    # The variances take the numbers trapped as given.
    names = ["by_origin", "by_group", *(measurements.STAGES if survey.mean else ())]
    draw = drawer(pm.do(model, {"trapped": size}), names, seed)
    kinds = pd.concat([pd.DataFrame({"origin": run.origins}), groups.assign(origin=origin)])
    cells = counts[["stratum"]].merge(kinds, how="cross")
    fish = cells.reindex(columns=survey.fish.columns).astype(survey.fish.dtypes.to_dict())
    count = counts["count"].to_numpy()

    def numbers(origins: Floats, by_group: Floats) -> Floats:
        unexamined = origins - np.eye(len(run.origins))[chosen] * by_group.sum(axis=1)[:, None]
        return np.hstack([unexamined, by_group]).ravel()

    def simulate(rng: np.random.Generator) -> EscapementSurvey:
        errors = error_factors(rng, counts["count_cv"].to_numpy(), 1, ratio(size, count, 0.0))[0]
        by_origin, by_group, *measured = draw().values()
        drawn = fish.assign(fish=numbers(by_origin, by_group))
        if survey.mean:
            drawn = measurements.recorded(drawn, survey.mean, len(run.origins), *measured)
        return survey._with(counts=counts.assign(count=count * errors), fish=drawn)

    passed = count[:, None] * p
    cells = cells.assign(truth=numbers(passed, passed[:, [chosen]] * q)).merge(counts, on="stratum")
    if survey.mean:
        means = model["measurement_mean"].get_value()
        cells["mean"] = np.hstack([np.full(p.shape, np.nan), means]).ravel()
    cells = run.labelled(
        cells[cells["origin"].isin([run.origins[k] for k in grouping.origins])], by
    )
    cells = cells.assign(**{name: cells["origin"] for name in by if name not in cells})
    if survey.mean:
        return Generated(simulate, measurements.truth(cells, by))
    if not by:
        return Generated(simulate, pd.DataFrame({"truth": [cells["truth"].sum()]}))
    return Generated(simulate, cells.groupby(list(by), as_index=False)["truth"].sum())


def _by_stratum(fish: pd.DataFrame, kinds: pd.DataFrame) -> Floats:
    """Count the fish as strata by the rows of `kinds`."""
    kind = places(fish[kinds.columns], kinds)
    table = np.zeros((len(fish["stratum"].cat.categories), len(kinds) + 1))
    np.add.at(table, (fish["stratum"].cat.codes, kind), fish["fish"])
    return table[:, :-1]


def _shares(counts: Floats) -> Floats:
    return ratio(counts, counts.sum(axis=1, keepdims=True), 1 / counts.shape[1])


def sampled(
    survey: EscapementSurvey,
    by: Sequence[str],
    *,
    seed: int,
    draws: int,
    progress: bool,
    origin: str | None = None,
    traits: By = None,
    collapse: bool = False,
) -> Sampled:
    """Sample each stratum's shares, and divide the fish that nobody saw by them."""
    if survey.weeks is not None:
        _refuse_means(survey)
        staged = settled(survey, origin, traits, collapse)
        return stage_routes.sampled(*staged, by, seed=seed, draws=draws, progress=progress)
    survey, grouping = _crossed(survey, by, origin, traits, collapse)
    run, wanted = grouping.run, grouping.traits
    if survey.mean_weights == "stratum":
        raise Unavailable("it weights a group's mean by its own fish")
    examined = run.examined(wanted) if wanted else run.trapped
    check_size(examined.size, MOST_PARAMETERS, "cells")
    check_size(examined.size * draws, limits.NUMBERS // 4, "shares to draw")

    def grouped(p: Floats, q: Floats | None = None) -> Floats:
        rng = np.random.default_rng([seed, 2])

        def completed(seen: Floats, fish: Floats, shares: Floats) -> Floats:
            whole, rest = np.divmod(np.maximum(fish - seen.sum(axis=1), 0), 1)
            return seen + rng.multinomial(whole.astype(int), shares) + rest[..., None] * shares

        origins = completed(run.trapped, run.count * run.count_errors(rng, len(p)), p)
        fish = (
            origins[..., grouping.origins]
            if q is None
            else completed(examined, origins[..., run.chosen], q)
        )
        if survey.mean:
            return measurements.means(rng, run, by, fish)
        return grouping.arrange(grouping.by_block(fish.swapaxes(0, 1)))

    model = escapement.reference_model(survey, origin=run.origin, traits=wanted)
    names = ["p", "q"] if wanted else ["p"]
    return by_nuts(model, grouping.keys, grouped, names, seed=seed, draws=draws, progress=progress)
