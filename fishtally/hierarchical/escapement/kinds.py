"""The kinds of fish at a dam with further stages: as they are, and as the trap records them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.adjustments.parentage import Records
from fishtally.estimands.escapement.stages import StagedRun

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


@dataclass(frozen=True)
class SeenRecords:
    """The trap records that each stratum has, without a stock that is known only by its draws.

    Attributes
    ----------
    places : list of arrays of int
        For each stratum, the place among these of each record in `Records.sample`.
    fish : array
    names : list of str
    """

    places: list[Ints]
    fish: Floats
    names: list[str]

    @classmethod
    def of(cls, records: Records) -> Self:
        """List them, stratum by stratum."""
        uncertain = [records.draws.trait] if records.draws else []
        labels = np.array(records.names(without=uncertain), dtype=object)
        names: list[str] = []
        places, fish = [], []
        for s, stratum in enumerate(records.run.strata):
            kinds, counts = records.sample(s)
            place, own = pd.factorize(labels[kinds])
            places.append(place + len(names))
            fish.append(sum_by(counts[0], place, len(own)))
            names += [f"{stratum}:{label}" for label in own]
        return cls(places, np.concatenate(fish), names)
