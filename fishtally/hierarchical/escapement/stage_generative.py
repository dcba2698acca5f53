"""Sampling at a dam with the stages beyond the paper's, as PyMC random variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.adjustments.parentage import Records
from fishtally.estimands.escapement.stages import EVENTS, StagedRun

if TYPE_CHECKING:
    import pymc as pm

_MOST_STOCK_DRAWS = 200


@dataclass(frozen=True)
class TrueKinds:
    """The kinds of fish in a run that is like the trapped ones, with their parents known.

    Attributes
    ----------
    records : Records
        Lists the kinds.
    shares : array
        Stock draws by strata by kinds.
    genotyping_rate : array
        Strata by kinds.
    """

    records: Records
    shares: Floats
    genotyping_rate: Floats

    @classmethod
    def of(cls, run: StagedRun, traits: Sequence[str]) -> Self:
        """Expand assigned fish by their tag rates, at the cost of the unassigned fish like them."""
        records = Records(run.group(traits))
        draws = min(records.draws.level.shape[1], _MOST_STOCK_DRAWS) if records.draws else 1
        shape = draws, len(run.count), len(records.origin)
        limits.check_draws(max(draws, 2), shape[1] * shape[2])
        fish = np.zeros(shape)
        for stratum in range(shape[1]):
            kinds, counts = records.sample(stratum)
            fish[:, stratum, kinds] = counts[:draws]
        alike = np.eye(len(run.origins))[records.looks]

        def pooled(values: Floats) -> Floats:
            return values @ alike @ alike.T

        genotyped = ratio(pooled(fish * records.typed), pooled(fish), 1.0)
        siblings, room = (
            fish * (1 / records.tag_rate - 1),
            pooled(fish * (records.typed & ~records.assigned)),
        )
        siblings *= np.minimum(ratio(room, pooled(siblings), 1.0), 1)
        # Siblings come from the unassigned fish with their traits, as far as there are any.
        left = fish - sum_by(siblings, _unassigned(records), shape[2] + 1)[..., :-1]
        left = (np.maximum(left, 0) + 1e-9 * fish) * (records.typed & ~records.assigned)
        if records.stock:
            # The rest come from their own stock, which would otherwise gain by every such gap.
            stock = records.codes[records.stock] + 1
            cell = records.looks * (stock.max() + 1) + stock
            net = fish * (records.typed & ~records.assigned) - siblings
            owed, held = (sum_by(x, cell, cell.max() + 1)[..., cell] for x in (net, left))
            left *= ratio(np.maximum(owed, 0), held, 0.0) + 1e-9
        left *= ratio(np.maximum(room - pooled(siblings), 0), pooled(left), 0.0)
        actual = np.where(records.assigned, fish + siblings, left)
        actual = np.where(genotyped > 0, ratio(actual, genotyped, 0.0), fish)
        return cls(records, actual / actual.sum(axis=2, keepdims=True), np.minimum(genotyped[0], 1))


def _unassigned(records: Records) -> Ints:
    """Find the record that each would be with no parents found, or give one past the last."""
    own, untagged = (zip(*x.values(), strict=True) for x in (records.codes, records.untagged))
    places = {codes: place for place, codes in enumerate(own)}
    return np.array([places.get(codes, len(records.origin)) for codes in untagged])


def staged_model(run: StagedRun, traits: Sequence[str], trap_rate: Floats) -> "pm.Model":
    """Build the model that `generative_model` describes for a survey with further stages."""
    from fishtally._compat import pm

    kinds = TrueKinds.of(run, traits)
    records, cell = kinds.records, ("stratum", "kind")
    coords = {"week": run.weeks["week"].tolist(), "stratum": run.strata, "origin": run.origins}
    with pm.Model(coords=coords | {"kind": records.names()}) as built:
        daytime = pm.Data("daytime", np.abs(run.daytime).round().astype(int), dims="week")
        pm.Binomial("counted", daytime, pm.Data("watched", run.watched), dims="week")

        for name, tags in run.tags.items():
            if tags.names:
                built.add_coord(dims := f"{name}_period", tags.names)
                passed = pm.Data(f"{name}_passed", tags.passed.astype(int), dims=dims)
                rate = pm.Data(f"{name}_rate", tags.rate, dims=dims)
                pm.Binomial(EVENTS[name], passed, rate, dims=dims)

        ascents = pm.Data("ascents", ladder(run), dims="stratum")
        rate = pm.Data("trap_rate", trap_rate, dims="stratum")
        trapped = pm.Binomial("trapped", ascents, rate, dims="stratum")
        shares = pm.Data("kind_shares", kinds.shares)
        draw = pm.DiscreteUniform("stock_draw", 0, len(kinds.shares) - 1) if records.draws else 0
        by_kind = pm.Multinomial("by_kind", trapped, shares[draw], dims=cell)
        origin = np.eye(len(run.origins), dtype=int)[records.origin]
        pm.Deterministic("by_origin", by_kind @ origin, dims=("stratum", "origin"))

        if run.tag_rates is not None:
            rate = pm.Data("genotyping_rate", kinds.genotyping_rate, dims=cell)
            genotyped = pm.Binomial("genotyped", by_kind, rate, dims=cell)
            tag_rate = pm.Data("tag_rate", records.tag_rate * records.assigned, dims="kind")
            pm.Binomial("assigned", genotyped, tag_rate, dims=cell)
    return built


def ladder(run: StagedRun) -> Floats:
    """Give each stratum's ascents as whole fish, no fewer than were trapped."""
    return np.maximum(run.observed.ascents[0], run.trapped.sum(axis=1)).round().astype(int)
