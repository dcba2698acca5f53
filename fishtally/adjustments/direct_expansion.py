"""Direct expansion: each tag stands for 1/f fish of its own code, in its own stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.adjustments.dispersion import NO_DISPERSION, ReplicateFit, replicate_sets
from fishtally.errors import counted
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.results.cells import Grouping, combinations
from fishtally.results.estimate import Estimate
from fishtally.surveys.recovery import RecoverySurvey


@dataclass(frozen=True, kw_only=True)
class Expansions:
    """Each cell's catch, as a `weight` times the tags in one `pool`.

    An observed cell's pool is itself. One that sampling could not see takes its replicates' tags in
    that stratum or, if none of them could be seen there either, their tags in all strata.

    Attributes
    ----------
    tags : array
        Of the cells that have any.
    pools : array of int
        The three pools that each of those is in, along the first axis.
    pool, weight : array
        For every cell.
    """

    tags: Floats
    pools: Ints
    pool: Ints
    weight: Floats

    @classmethod
    def of(cls, survey: RecoverySurvey) -> "Expansions":
        """Find the tags that each cell's catch is estimated from."""
        cells, strata = len(survey.recovered), len(survey.strata)
        own, alike = np.arange(cells), np.repeat(replicate_sets(survey), strata)
        local = alike * strata + own % strata
        exposure = np.bincount(local, survey.exposure)[local]
        pools = np.array([own, cells + local, 2 * cells + alike])
        step = np.select([survey.fraction > 0, exposure > 0], [0, 1], 2)
        exposure = np.where(step == 0, survey.exposure, exposure)
        weight = ratio(survey.released, exposure, 0.0)
        if (step == 2).any():
            weight = np.where(step == 2, _catch_per_tag_if_mixed(survey, alike), weight)
        found = survey.recovered > 0
        return cls(
            tags=survey.recovered[found],
            pools=pools[:, found],
            pool=pools[step, own],
            weight=weight,
        )

    @property
    def catch(self) -> Floats:
        """Each cell's fish."""
        tags = sum_by(np.tile(self.tags, 3), self.pools.ravel(), 3 * len(self.pool))
        return self.weight * tags[self.pool]

    def fish_per_tag(self, grouping: Grouping) -> Any:
        """Give what each of `tags` adds to each group, as a sparse matrix of groups by tags."""
        size, found = 3 * len(self.pool), len(self.tags)
        groups = csr_array((self.weight, (grouping.member, self.pool)), (len(grouping), size))
        places = self.pools.ravel(), np.tile(np.arange(found), 3)
        return groups @ csr_array((np.ones(3 * found), places), (size, found))

    def notes(self) -> list[str]:
        """Say how much of the catch was not observed, and is told from other cells."""
        unseen, catch = self.pool >= len(self.pool), self.catch
        if not unseen.any():
            return []
        share = catch[unseen].sum() / catch.sum()
        text = (
            f"In {counted(unseen.sum(), 'cell')}, a code could not be observed. Its catch there "
            f"({share:.1%} of the total) follows its replicates or else the other codes of its "
            "brood, as if they were mixed. The intervals do not allow for that assumption."
        )
        return [Note.warning("unobserved-cells", text)]


def _catch_per_tag_if_mixed(survey: RecoverySurvey, alike: Ints) -> Floats:
    """Fit a rate for each set of replicates times one for each brood and stratum, by raking."""
    strata = len(survey.strata)
    _, brood = combinations(survey.codes, list(survey.codes.filter(["species", "brood_year"])))
    place = (brood[:, None] * strata + np.arange(strata)).ravel()
    of_set, of_place = (np.bincount(index, survey.recovered) for index in (alike, place))
    level: Floats = np.ones(len(of_set))
    for _ in range(100):
        pattern = ratio(of_place, np.bincount(place, survey.exposure * level[alike]), 0.0)[place]
        expected = np.bincount(alike, survey.exposure * pattern)
        level = ratio(of_set, expected, 0.0)
    return ratio(survey.released * pattern, expected[alike], 0.0)


def direct_estimate(
    survey: RecoverySurvey,
    fit: ReplicateFit,
    expansions: Expansions,
    options: Mapping[str, Any],
    **fields: Any,
) -> Estimate:
    """Make the `Estimate` of a direct expansion, which has no formula."""
    likelihood = options["likelihood"]
    unscaled = likelihood == "quasi-poisson" and not fit.df
    return recovery_estimate(
        survey,
        None,
        tables={"fit": fit.table(survey, likelihood)},
        notes=expansions.notes() + [NO_DISPERSION] * unscaled,
        options={"formula": None, **options},
        **fields,
    )
