"""Bernard and Clark's sampling process, stage by stage, as PyMC random variables."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally.hierarchical.distributions import MultivariateHypergeometric
from fishtally.hierarchical.harvest.observation import (
    dimensions,
    known_quantities,
    relative_fractions,
)
from fishtally.hierarchical.quantities import dimension, known, open_model, whole
from fishtally.surveys.harvest import HarvestSurvey


def generative_model(
    survey: HarvestSurvey,
    harvest: Any = None,
    *,
    catch: Any = None,
    sampled: Any = None,
    decoding_rate: Any = None,
    tagged_fraction: Any = None,
) -> pm.Model:
    """Build the model that simulates catch sampling, or add it to the open model.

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
    harvest : optional
        The true harvest r, strata by cohorts, rounded to whole fish. By default, the survey's
        expanded tags.
    catch, sampled, decoding_rate, tagged_fraction : optional
        As in `observe`. Another decoding rate changes a'/a, and t'/t only if that is not enough.
    """
    strata, cohorts = survey.strata, survey.cohorts
    cells = len(strata) * len(cohorts)
    limits.check_size(cells, limits.ROWS, "Strata times cohorts", "Simulate a part of the survey.")
    # From the counts, not from the survey's own rates: a check must not share a mistake in those.
    a, heads, t, t1 = strata[["marked", "heads", "tags", "decoded"]].to_numpy().T
    usual_decoded = ratio(t1, t, 1.0)
    at_laboratory_chance = (strata["sampled"] / strata["catch"]).to_numpy() * ratio(heads, a, 1.0)
    found = expanded_tags(survey, 1.0).sum(axis=1)
    others = np.maximum(t1 - found, 0) / usual_decoded, np.maximum(heads - t, 0)
    other_marked = np.round(np.array(others) / at_laboratory_chance).astype(int).T
    chance = (at_laboratory_chance * usual_decoded)[:, None] * survey.fractions[survey.regime]

    with open_model() as model:
        axes = dimensions(survey)
        stratum, _ = by_cohort = tuple(axes)
        by_group = stratum, dimension("group", [*cohorts["cohort"], "(other tags)", "(no tag)"])
        given = known_quantities(survey, catch, sampled, decoding_rate, tagged_fraction)
        harvest = whole(known("harvest", harvest, np.round(expanded_tags(survey, chance)), axes))
        decoded_share = pt.maximum(usual_decoded, given["decoding_rate"])

        theta = pt.minimum(given["tagged_fraction"] * relative_fractions(survey), 1)
        tagged = pm.Binomial("tagged", harvest, theta, dims=by_cohort)
        in_catch = pt.concatenate([tagged, other_marked], axis=1)
        # Real estimates can exceed the catch. It then grows to hold them, and the sample with it.
        fish = pt.maximum(whole(given["catch"]), in_catch.sum(axis=1))
        in_sample = MultivariateHypergeometric(
            "in_sample",
            in_catch,
            n=fish * whole(given["sampled"]) / whole(given["catch"]),
            population=fish,
            with_replacement=(strata["catch_cv"] > 0).to_numpy(),
            dims=by_group,
        )
        marked = pm.Deterministic("marked", in_sample.sum(axis=1), dims=stratum)
        sent = marked * given["decoding_rate"] / decoded_share
        at_laboratory = MultivariateHypergeometric("at_laboratory", in_sample, sent, dims=by_group)
        pm.Deterministic("heads", at_laboratory.sum(axis=1), dims=stratum)
        with_tag = at_laboratory * np.append(np.ones(len(cohorts) + 1, int), 0)
        tags = pm.Deterministic("tags", with_tag.sum(axis=1), dims=stratum)
        decoded = MultivariateHypergeometric(
            "decoded", with_tag, tags * decoded_share, dims=by_group
        )
        pm.Deterministic("tags_decoded", decoded.sum(axis=1), dims=stratum)
        pm.Deterministic("recovered", decoded[:, :-2], dims=by_cohort)
    return model


def expanded_tags(survey: HarvestSurvey, chance: Floats | float) -> Floats:
    """Divide the tags, as strata by cohorts, by the chance of finding one."""
    tags = survey.recoveries.groupby(["stratum", "cohort"])["recovered"].sum().unstack(fill_value=0)
    table = tags.reindex(
        index=survey.strata["stratum"], columns=survey.cohorts["cohort"], fill_value=0
    )
    return ratio(table.to_numpy(float), np.asarray(chance), 0.0)
