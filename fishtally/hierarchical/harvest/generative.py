"""Bernard and Clark's sampling process, stage by stage, as PyMC random variables."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally.errors import InputError
from fishtally.hierarchical.hypergeometric import multivariate_hypergeometric
from fishtally.surveys.harvest import HarvestSurvey


def generative_model(
    survey: HarvestSurvey, harvest: Floats | pd.DataFrame | None = None
) -> pm.Model:
    """Build the model that simulates catch sampling, for ``pm.draw`` or a prior predictive.

    ==================  ======  ============================================================
    variable            symbol  distribution
    ==================  ======  ============================================================
    ``tagged``          x       Binomial(r, theta)
    ``in_sample``       y       hypergeometric, n of N; multinomial where N is an estimate
    ``at_laboratory``   z       hypergeometric, a' of the a marked fish in the sample
    ``decoded``         m       hypergeometric, t' of the t tags at the laboratory
    ==================  ======  ============================================================

    The last three are multivariate over the ``group`` dimension: the cohorts, then fish with
    other tags and marked fish with no tag (Table 4). ``recovered`` is m for the cohorts alone, and
    ``marked, heads, tags, tags_decoded`` are a, a', t and t'. These follow from what the sample
    holds, at the survey's loss rates.

    Parameters
    ----------
    survey : HarvestSurvey
        Gives the catches, sample sizes, loss rates and tagged fractions.
    harvest : array or DataFrame, optional
        The true harvest r, strata by cohorts. By default, the survey's expanded tags.
    """
    strata, cohorts = survey.strata, survey.cohorts
    cells = len(strata) * len(cohorts)
    limits.check_size(cells, limits.ROWS, "Strata times cohorts", "Simulate a part of the survey.")
    theta = survey.fractions[survey.regime]
    catch, sampled = np.round(strata[["catch", "sampled"]].to_numpy()).astype(int).T
    # From the counts, not from the survey's own rates: a check must not share a mistake in those.
    a, heads, t, t1 = strata[["marked", "heads", "tags", "decoded"]].to_numpy().T
    head_share, decoded_share = ratio(heads, a, 1.0), ratio(t1, t, 1.0)
    at_laboratory_chance = (strata["sampled"] / strata["catch"]).to_numpy() * head_share
    found = expanded_tags(survey, 1.0).sum(axis=1)
    others = np.maximum(t1 - found, 0) / decoded_share, np.maximum(heads - t, 0)
    other_marked = np.round(np.array(others) / at_laboratory_chance).astype(int).T
    if harvest is None:
        harvest = expanded_tags(survey, (at_laboratory_chance * decoded_share)[:, None] * theta)
    coords = {
        "stratum": strata["stratum"],
        "cohort": cohorts["cohort"],
        "group": [*cohorts["cohort"], "(other tags)", "(no tag)"],
    }
    dims = ("stratum", "group")
    with pm.Model(coords=coords) as model:
        true_harvest = pm.Data(
            "harvest", _true_harvest(survey, harvest), dims=("stratum", "cohort")
        )
        tagged = pm.Binomial("tagged", true_harvest, theta, dims=("stratum", "cohort"))
        in_catch = pm.math.concatenate([tagged, other_marked], axis=1)
        # Real estimates can exceed the catch. It then grows to hold them, and the sample with it.
        fish = pm.math.maximum(catch, in_catch.sum(axis=1))
        in_sample = multivariate_hypergeometric(
            "in_sample",
            in_catch,
            population=fish,
            taken=fish * sampled / catch,
            with_replacement=(strata["catch_cv"] > 0).to_numpy(),
            dims=dims,
        )
        marked = pm.Deterministic("marked", in_sample.sum(axis=1), dims="stratum")
        at_laboratory = multivariate_hypergeometric(
            "at_laboratory",
            in_sample,
            population=marked,
            taken=marked * head_share,
            dims=dims,
        )
        pm.Deterministic("heads", at_laboratory.sum(axis=1), dims="stratum")
        with_tag = at_laboratory * np.append(np.ones(len(cohorts) + 1, int), 0)
        tags = pm.Deterministic("tags", with_tag.sum(axis=1), dims="stratum")
        decoded = multivariate_hypergeometric(
            "decoded", with_tag, population=tags, taken=tags * decoded_share, dims=dims
        )
        pm.Deterministic("tags_decoded", decoded.sum(axis=1), dims="stratum")
        pm.Deterministic("recovered", decoded[:, :-2], dims=("stratum", "cohort"))
    return model


def _true_harvest(survey: HarvestSurvey, harvest: Any) -> Any:
    shape = (len(survey.strata), len(survey.cohorts))
    if isinstance(harvest, pd.DataFrame):
        harvest = harvest.reindex(index=survey.strata["stratum"], columns=survey.cohorts["cohort"])
    harvest = np.asarray(harvest, dtype=float)
    if harvest.shape != shape or not (harvest >= 0).all():
        raise InputError(
            f"harvest must give a number of fish for each of the {shape[0]} strata (rows) and "
            f"{shape[1]} cohorts (columns), in the order of survey.strata and survey.cohorts."
        )
    return np.round(harvest).astype(int)


def expanded_tags(survey: HarvestSurvey, chance: Floats | float) -> Floats:
    """Divide the tags, as strata by cohorts, by the chance of finding one."""
    tags = survey.recoveries.groupby(["stratum", "cohort"])["recovered"].sum().unstack(fill_value=0)
    table = tags.reindex(
        index=survey.strata["stratum"], columns=survey.cohorts["cohort"], fill_value=0
    )
    return ratio(table.to_numpy(float), np.asarray(chance), 0.0)
