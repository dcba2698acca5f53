"""The observation model of harvest: the tags, with the four stages of sampling summed out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.estimands.harvest.presence import meetings
from fishtally.hierarchical.quantities import dimension, given, known
from fishtally.surveys.harvest import HarvestSurvey

FEW_CELLS = 2000  # A trace has room for every draw of so many.


def observe(
    survey: HarvestSurvey,
    harvest: Any,
    *,
    catch: Any = None,
    sampled: Any = None,
    decoding_rate: Any = None,
    tagged_fraction: Any = None,
    overdispersion: Any = None,
) -> Any:
    """Add the survey's tags to the open model, as the observed variable ``recovered``.

        m_ij ~ Poisson(lambda_i (n_i / N_i) theta_j r_ij)

    That is what the stages of `generative_model` leave of a Poisson harvest. Each argument may be
    a number, an array, a labelled table or a PyMC variable. One that is not given is the survey's.

    Parameters
    ----------
    survey : HarvestSurvey
    harvest
        r: the expected fish, strata by cohorts. Up to 2,000 cells are kept as ``expected_harvest``.
    catch, sampled, decoding_rate : optional
        N, n and lambda, for each stratum. Together they give ``recovery_chance``.
    tagged_fraction : optional
        theta, for each cohort. Its visible and mark-selective fractions change in proportion.
    overdispersion : optional
        1/b. The tagged fish in a cell's catch then have 1 + 1/b times a Poisson's variance, and m
        is negative binomial.

    Returns
    -------
    TensorVariable
        ``recovered``, with an entry for each stratum and cohort that could meet.
    """
    axes, cells = dimensions(survey), Cells.of(survey)
    quantities = known_quantities(survey, catch, sampled, decoding_rate, tagged_fraction)
    if is_small(survey):
        harvest = known("expected_harvest", harvest, None, axes)
    else:
        harvest = pt.as_tensor(given("harvest", harvest, *axes.values()))
    harvest = harvest[cells.stratum, cells.cohort]
    return observe_cells(cells, harvest, quantities, overdispersion)


def observe_cells(
    cells: "Cells", harvest: Any, quantities: dict[str, Any], overdispersion: Any = None
) -> Any:
    """Stand behind `observe`, for the expected harvest of some cells."""
    chance = recovery_chance(cells.survey, quantities)[cells.stratum]
    tagged = harvest * quantities["tagged_fraction"][cells.cohort] * cells.relative_fraction
    data = {"observed": cells.tags, "dims": dimension("cell", cells.names)}
    if overdispersion is None:
        return pm.Poisson("recovered", chance * tagged, **data)
    shape = tagged / known("overdispersion", overdispersion, None, {})
    return pm.NegativeBinomial("recovered", mu=chance * tagged, alpha=shape, **data)


def recovery_chance(survey: HarvestSurvey, quantities: dict[str, Any]) -> Any:
    """Add lambda phi: the chance that a tag in a stratum's catch is decoded."""
    chance = quantities["decoding_rate"] * quantities["sampled"] / quantities["catch"]
    return pm.Deterministic(
        "recovery_chance", chance, dims=dimension("stratum", survey.strata["stratum"])
    )


def is_small(survey: HarvestSurvey) -> bool:
    """Tell whether a model records the expected harvest of each cell."""
    return len(survey.strata) * len(survey.cohorts) <= FEW_CELLS


def dimensions(survey: HarvestSurvey) -> dict[str, pd.DataFrame]:
    """Add ``stratum`` and ``cohort`` to the open model, and give the labels along each."""
    tables = {"stratum": survey.strata, "cohort": survey.cohorts}
    return {
        dimension(name, table[name]): table[[name, *(x for x in survey.labels[2:] if x in table)]]
        for name, table in tables.items()
    }


def known_quantities(
    survey: HarvestSurvey,
    catch: Any = None,
    sampled: Any = None,
    decoding_rate: Any = None,
    tagged_fraction: Any = None,
) -> dict[str, Any]:
    """Add N, n, lambda and theta to the open model."""
    strata, cohorts = ({dim: labels} for dim, labels in dimensions(survey).items())
    # From the counts, not from the survey's own rates: a check must not share a mistake in those.
    a, heads, t, decoded = survey.strata[["marked", "heads", "tags", "decoded"]].to_numpy().T
    decodable = ratio(heads, a, 1.0) * ratio(decoded, t, 1.0)
    theta = survey.cohorts["tagged_fraction"]
    return {
        "catch": known("catch", catch, survey.strata["catch"], strata),
        "sampled": known("sampled", sampled, survey.strata["sampled"], strata),
        "decoding_rate": known("decoding_rate", decoding_rate, decodable, strata, most=1),
        "tagged_fraction": known("tagged_fraction", tagged_fraction, theta, cohorts, most=1),
    }


def relative_fractions(survey: HarvestSurvey) -> Floats:
    """Give theta under each stratum's regime, as a multiple of the cohort's tagged fraction."""
    return (survey.fractions / survey.fractions[0])[survey.regime]


@dataclass(frozen=True)
class Cells:
    """Every cell in which a tag could have been found. The others are no observations.

    Attributes
    ----------
    stratum, cohort : array of int
        i and j.
    relative_fraction : array
        See `relative_fractions`.
    tags : array of int
        m.
    """

    survey: HarvestSurvey
    stratum: Ints
    cohort: Ints
    relative_fraction: Floats
    tags: Ints

    @classmethod
    def of(cls, survey: HarvestSurvey) -> "Cells":
        """List a survey's cells, stratum by stratum."""
        size, remedy = len(survey.strata) * len(survey.cohorts), "Use a part of the survey."
        limits.check_size(size, limits.CELLS, "Strata times cohorts, listed one by one", remedy)
        row, column, meet = meetings(survey)
        relative = relative_fractions(survey) * meet[np.ix_(row, column)]
        i, j = np.nonzero(relative)
        place = survey.cell_stratum * len(column) + survey.cell_cohort
        tags = sum_by(survey.recovered, place, size).reshape(relative.shape)
        return cls(survey, i, j, relative[i, j], np.round(tags[i, j]).astype(np.int64))

    @classmethod
    def with_tags(cls, survey: HarvestSurvey) -> "Cells":
        """List only the rows of the survey's recoveries."""
        i, j = survey.cell_stratum, survey.cell_cohort
        relative = survey.cell_fraction / survey.fractions[0, j]
        return cls(survey, i, j, relative, np.round(survey.recovered).astype(np.int64))

    @property
    def labels(self) -> pd.DataFrame:
        """Each cell's ``stratum`` and ``cohort``."""
        strata, cohorts = self.survey.strata["stratum"], self.survey.cohorts["cohort"]
        return pd.DataFrame(
            {"stratum": strata.array[self.stratum], "cohort": cohorts.array[self.cohort]}
        )

    @property
    def names(self) -> list[str]:
        """Each cell's coordinate."""
        labels = self.labels
        return (labels["stratum"] + " / " + labels["cohort"]).tolist()
