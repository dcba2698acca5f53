"""The Dirichlet-multinomial likelihood, over the records that occur."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fishtally._arrays import Floats
from fishtally.estimands.escapement.layout import Run
from fishtally.hierarchical.escapement.effects import Structure
from fishtally.hierarchical.escapement.patterns import Pattern, patterns

_FEW = 12  # Up to here, a log for each fish is cheaper than two log-gammas.


def samples(run: Run, traits: Sequence[str]) -> list[tuple[int, Pattern]]:
    """List the trap sample and each pattern of examined fish, with the part that it informs."""
    trap = Pattern((), run.trapped, np.eye(len(run.origins)))
    return [(0, trap), *((1, item) for item in patterns(run, traits, misassigned=True))]


def log_likelihood(
    structure: Structure, found: Sequence[tuple[int, Pattern]], log_mean: Any, concentration: Any
) -> Any:
    """Build the log-likelihood, up to a constant, from strata-by-cells log shares."""
    from fishtally._compat import pm, pt

    data = {name: pm.Data(name, values) for name, values in _indices(structure, found).items()}
    mean = pt.exp(log_mean)
    scale = (concentration / (mean @ data["cell_part"])).ravel()
    terms = mean.ravel()[data["entry_cell"]] * data["entry_chance"]
    alpha = pt.zeros(data["record_scale"].shape)[data["entry_record"]].inc(terms)
    alpha = alpha * scale[data["record_scale"]]
    large = pt.concatenate([concentration, alpha])[data["large_record"]]
    rising = pt.gammaln(large + data["large_fish"]) - pt.gammaln(large)
    small = pt.log(alpha[data["small_record"]] + data["small_before"])
    return small.sum() + (data["large_sign"] * rising).sum()


def _indices(structure: Structure, found: Sequence[tuple[int, Pattern]]) -> dict[str, Any]:
    """Flatten the samples. A sample's size counts as a large record, with a minus sign."""
    parts, records, width = [], 0, len(structure.part)
    for part, pattern in found:
        stratum, record = np.nonzero(pattern.counts)
        entry, cell = np.nonzero(pattern.chance[record])
        place = stratum[entry] * width + np.flatnonzero(structure.part == part)[cell]
        sizes = pattern.counts.sum(axis=1)
        entries = (records + entry, place, pattern.chance[record[entry], cell])
        own = (2 * stratum + part, pattern.counts[stratum, record])
        parts.append((*entries, *own, np.full(len(sizes), part), sizes))
        records += len(record)
    entry, place, chance, scale, fish, whole, sizes = map(np.concatenate, zip(*parts, strict=True))
    few = (fish <= _FEW) & (fish % 1 == 0)
    small, before = np.nonzero(few[:, None] & (np.arange(_FEW) < fish[:, None]))
    return {
        "cell_part": np.eye(2)[structure.part] if structure.part.any() else np.ones((width, 2)),
        "entry_record": entry,
        "entry_cell": place,
        "entry_chance": chance,
        "record_scale": scale,
        "small_record": small,
        "small_before": before.astype(float),
        "large_record": np.concatenate([whole, 2 + np.flatnonzero(~few)]),
        "large_fish": np.concatenate([sizes, fish[~few]]),
        "large_sign": np.repeat([-1.0, 1.0], [len(sizes), (~few).sum()]),
    }


def stratum_log_likelihood(
    found: Sequence[tuple[int, Pattern]], stratum: int, alphas: Sequence[Floats]
) -> Floats:
    """Give one stratum's log-likelihood for each draw of its two Dirichlets' parameters."""
    from scipy.special import gammaln

    total = np.zeros(len(alphas[0]))
    for part, pattern in found:
        seen = pattern.counts[stratum] > 0
        fish, whole = pattern.counts[stratum, seen], alphas[part].sum(axis=1)
        alpha = alphas[part] @ pattern.chance[seen].T
        total += (gammaln(alpha + fish) - gammaln(alpha) - gammaln(fish + 1)).sum(axis=1)
        total += gammaln(whole) - gammaln(whole + fish.sum()) + gammaln(fish.sum() + 1)
    return total
