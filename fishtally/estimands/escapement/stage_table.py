"""The way from the window count to one origin's escapement, and where its variance comes from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally.estimands.escapement.stages import StagedRun


def stage_table(run: StagedRun, centre: Floats, varied: Floats) -> pd.DataFrame:
    """Tabulate the stages, from strata by stages and from strata by stages by rows about them.

    Each stage multiplies the fish by a factor. Its variance is the one that the escapement would
    have if only that factor varied.
    """

    def factors(fish: Floats) -> Floats:
        before = np.concatenate([np.ones_like(fish[:, :1]), fish[:, :-1]], axis=1)
        return ratio(fish, before, np.nan)

    change = np.nan_to_num(ratio(factors(varied), factors(centre)[..., None], 1.0) - 1)
    variance = np.square(np.einsum("s,skr->kr", centre[:, -1], change)).sum(axis=1)
    present = {
        "window count": True,
        "counting effort": run.watched < 1,
        "night passage": run.night is not None,
        "origin in the trap": True,
        "parentage": run.tag_rates is not None,
        "fallback": run.fallback is not None,
    }
    kept = list(present.values())
    fish, variance = centre.sum(axis=0)[kept], variance[kept]
    return pd.DataFrame(
        {
            "stage": np.array(list(present), dtype=object)[kept],
            "fish": fish,
            "change": np.diff(fish, prepend=0.0),
            "variance_share": np.round(ratio(variance, variance.sum(), 0.0), 12),
        }
    )


@dataclass(frozen=True, eq=False)
class Tables(Mapping[str, pd.DataFrame]):
    """An estimate's tables, with ``stages`` made on first use: a simulation never asks for it."""

    others: Mapping[str, pd.DataFrame]
    run: StagedRun
    distribution: Any

    @cached_property
    def _stages(self) -> pd.DataFrame:
        return stage_table(self.run, *self.distribution.stages(self.run.group([])))

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._stages if name == "stages" and self.run.origin else self.others[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.others, *["stages"] * bool(self.run.origin)])

    def __len__(self) -> int:
        return len(self.others) + bool(self.run.origin)

    def __repr__(self) -> str:
        return repr(dict(self))
