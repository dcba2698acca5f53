"""The expansion of tags to harvest, and its variance: equations 2 to 14."""

import numpy as np

from fishtally._arrays import Flags, Floats
from fishtally._notes import Note
from fishtally.errors import counted, listing
from fishtally.estimands.harvest.estimate import harvest_estimate
from fishtally.results.distributions import Moments, RankOne
from fishtally.results.estimate import Estimate
from fishtally.results.small_samples import SMALL_SAMPLE
from fishtally.surveys.harvest import HarvestSurvey


def pair_factor(survey: HarvestSurvey) -> tuple[Floats, Flags]:
    """Give C for each stratum, and where it is 0 or 0/0 and has been replaced by 1."""
    stages = survey.strata[["decoded", "heads", "sampled"]].to_numpy()
    totals = survey.strata[["tags", "marked", "catch"]].to_numpy()
    undefined = (stages <= 1).any(axis=1)
    kept, whole = stages[~undefined], totals[~undefined]
    factor = np.ones(len(stages))
    factor[~undefined] = np.prod(whole * (kept - 1) / (kept * (whole - 1)), axis=1)
    return factor, undefined


def closed_form(
    survey: HarvestSurvey, *, unbiased: bool = False, independent_strata: bool = False
) -> Estimate:
    """Estimate harvest by expanding each decoded tag: r = m / (lambda phi theta), equation 2.

    The variance is Goodman's for the product of the catch N, the tagged share of the catch p and
    1/theta (equation 13). With G for a squared CV, any two cells a and b have

        Cov(r_a, r_b) = r_a r_b [1 - (1 - G(p_a, p_b)) (1 - G(N)) (1 - G(1/theta))],

    where the first two Gs apply within a stratum and the third within a cohort. Equations 4, 5, 6
    and 14 and the four cases of Table 2 are special cases.

    Parameters
    ----------
    survey : HarvestSurvey
    unbiased : bool
        Use the exact G(p) of equations 4, 5, 10 and 11, not the large-sample (1 - q)/m of
        equations 6 and 12 that the paper recommends.
    independent_strata : bool
        Add strata as independent, as the paper does. That leaves out the error that they share
        through an estimated theta, and can make the variance several times too small.
    """
    stratum, cohort = survey.cell_stratum, survey.cell_cohort
    q = survey.detection_chance
    harvest = survey.recovered / q
    c: Floats = np.ones(len(survey.strata))
    notes = []
    if unbiased:
        c, undefined = pair_factor(survey)
        notes = _fallback_note(survey, undefined)
    # Within a stratum 1 - G(p_a, p_b) is 1/C (equation 5), and a cell's own variance adds to it.
    catch_term = 1 - survey.strata["catch_cv"].to_numpy() ** 2
    stratum_term = catch_term / c
    g_theta = survey.expansion_cv**2
    own = harvest * (1 / q - c[stratum]) * stratum_term[stratum] * (1 - g_theta[cohort])

    # Labels on single tags can split a stratum and cohort into several cells.
    _, first, pair = np.unique(
        stratum * len(g_theta) + cohort, return_index=True, return_inverse=True
    )
    between_strata = np.zeros_like(g_theta) if independent_strata else g_theta
    within = (g_theta[cohort] * stratum_term[stratum] - between_strata[cohort])[first]
    terms = (
        RankOne.shared(harvest, stratum, 1 - stratum_term),
        RankOne.shared(harvest, cohort, between_strata),
        RankOne.shared(harvest, pair, within),
    )
    return harvest_estimate(
        survey,
        notes,
        method="closed-form",
        distribution=Moments(point=harvest, diagonal=own, terms=terms),
        intervals=(SMALL_SAMPLE, "normal", "log-normal"),
        options={"unbiased": unbiased, "independent_strata": independent_strata},
    )


def _fallback_note(survey: HarvestSurvey, undefined: Flags) -> list[str]:
    affected = np.intersect1d(np.flatnonzero(undefined), survey.cell_stratum)
    if not len(affected):
        return []
    text = (
        f"The unbiased variance is undefined in {counted(len(affected), 'stratum', 'strata')} with "
        f"one fish, head or decoded tag ({listing(survey.strata['stratum'][affected], 3)}). "
        "The large-sample variance (equation 6) was used there."
    )
    return [Note.routine("large-sample-variance", text)]
