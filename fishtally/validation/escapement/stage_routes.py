"""The models of a survey with further stages, as `agreement` uses them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, sum_by
from fishtally._random import dirichlet_weights, error_factors
from fishtally.adjustments.parentage import Records, TrapSample
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.hierarchical import escapement
from fishtally.hierarchical.escapement.kinds import SeenRecords
from fishtally.hierarchical.escapement.stage_draws import tagged
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.escapement.stages import StagedPopulation
from fishtally.validation.parts import Sampled
from fishtally.validation.simulators import (
    MOST_CELLS,
    MOST_PARAMETERS,
    Generated,
    by_nuts,
    check_size,
    drawer,
)


def generated(survey: EscapementSurvey, run: StagedRun, by: Sequence[str], seed: int) -> Generated:
    """Draw every stage again, with the numbers trapped as given and the stocks at their mean."""
    from fishtally._compat import pm

    traits = list(run.traits_of(by))
    source = StagedPopulation.of(survey, run, traits)
    check_size(source.kinds.shares[0].size, MOST_CELLS, "cells")
    model = escapement.generative_model(survey, origin=run.origin, traits=traits)
    given = {"trapped": run.trapped.sum(axis=1).astype(int), "stock_draw": np.int64(0)}
    given["kind_shares"] = source.kinds.shares.mean(axis=0, keepdims=True)
    model = pm.do(model, {name: value for name, value in given.items() if name in model})
    draw = drawer(model, [variable.name for variable in model.free_RVs], seed)
    return Generated(lambda rng: source.recorded(draw(), rng), source.truth(by))


def sampled(
    survey: EscapementSurvey, run: StagedRun, by: Sequence[str], *, seed: int, **options: Any
) -> Sampled:
    """Sample the counts, the rates and the trap records, and take one stock draw for each draw."""
    grouping = run.group(by)
    records = Records(grouping)
    seen, count = SeenRecords.of(records), run.weeks["count"].to_numpy()
    check_size(len(seen.fish), MOST_PARAMETERS, "cells")
    check_size(len(seen.fish) * options["draws"], limits.NUMBERS // 4, "shares to draw")
    names = [
        "p",
        "frequency",
        *["passing"] * (run.watched < 1),
        *(f"{x}_rate" for x in tagged(run)),
    ]

    def grouped(*values: Floats) -> Floats:
        rng, drawn = np.random.default_rng([seed, 2]), dict(zip(names, values, strict=True))
        size = len(values[0])
        unwatched = np.zeros((size, len(count)))
        if run.watched < 1:
            unwatched[:, count != 0] = rng.poisson((1 - run.watched) * drawn["passing"])
        passage = run.passage(
            error_factors(rng, run.weeks["count_cv"].to_numpy(), size),
            count + np.sign(count) * unwatched,
            *(drawn.get(f"{name}_rate", np.zeros((size, 0))) for name in run.tags),
        )
        samples = _with_stocks(records, seen, drawn["p"], drawn["frequency"], rng)
        return grouping.arrange(grouping.by_block(records.strata(passage, samples)))

    model = escapement.reference_model(survey, origin=run.origin, traits=list(grouping.traits))
    return by_nuts(model, grouping.keys, grouped, names, seed=seed, **options)


def _with_stocks(
    records: Records, seen: SeenRecords, p: Floats, frequency: Floats, rng: np.random.Generator
) -> Iterator[TrapSample]:
    """Divide each origin's share among its records, and each record's among its stocks."""
    column = rng.integers(2**31, size=len(frequency))
    for stratum, places in enumerate(seen.places):
        kinds, fish = records.sample(stratum)
        own, fish = places - places.min(), fish[column % len(fish)]
        parts = dirichlet_weights(rng, fish)
        weights = frequency[:, places] * parts / sum_by(parts, own, own.max() + 1)[:, own]
        origin = records.origin[kinds]
        yield (
            kinds,
            weights * p[:, stratum, origin] / sum_by(weights, origin, p.shape[2])[:, origin],
        )
