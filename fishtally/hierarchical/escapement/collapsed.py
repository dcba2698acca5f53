"""The twin of `model` that the default `fit` samples: the same posterior, far faster.

Most records never occur in a stratum, and add nothing to a Dirichlet-multinomial's likelihood. So
only those that occur are listed. They may also be fractions of a fish.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.escapement.effects import Structure
from fishtally.hierarchical.escapement.patterns import Sample
from fishtally.hierarchical.escapement.pooled import log_means, parameters
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_model import pooled_rates
from fishtally.hierarchical.escapement.stage_parentage import pooled_releases
from fishtally.hierarchical.escapement.terms import Terms

_FEW = 12  # Up to here, a log for each fish is cheaper than two log-gammas.


def twin(terms: Terms, priors: Priors) -> pm.Model:
    """Build the twin."""
    structure = terms.structure
    with pm.Model(coords=terms.coords, check_bounds=False) as model:
        level_effect, interaction, concentration = parameters(terms, priors)
        means = [pt.exp(log) for log in log_means(terms, level_effect, interaction)]
        pm.Potential("fish", log_likelihood(structure, terms.samples, means, concentration))
        pooled_rates(terms.run, priors)
        pooled_releases(terms.run, priors)
    return model


def log_likelihood(
    structure: Structure, found: Sequence[Sample], means: list[Any], concentration: Any
) -> Any:
    """Build the log-likelihood, up to a constant, from each part's unscaled shares by stratum."""
    data = {name: pm.Data(name, values) for name, values in _indices(structure, found).items()}
    scale = (concentration / pt.stack([mean.sum(axis=1) for mean in means], axis=1)).ravel()
    terms = pt.concatenate(means, axis=1).ravel()[data["entry_cell"]] * data["entry_chance"]
    alpha = pt.zeros(data["record_scale"].shape)[data["entry_record"]].inc(terms)
    alpha = alpha * scale[data["record_scale"]]
    large = pt.concatenate([concentration, alpha])[data["large_record"]]
    rising = pt.gammaln(large + data["large_fish"]) - pt.gammaln(large)
    small = pt.log(alpha[data["small_record"]] + data["small_before"])
    return small.sum() + (data["large_sign"] * rising).sum()


def _indices(structure: Structure, found: Sequence[Sample]) -> dict[str, Any]:
    """Flatten the samples. A sample's size counts as a large record, with a minus sign."""
    parts, records, width = [], 0, len(structure.part)
    for item in found:
        part, pattern = item.part, item.pattern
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
