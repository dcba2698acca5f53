"""The hierarchical model of harvest, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.harvest.cells import Cells
from fishtally.hierarchical.harvest.effects import Terms, build
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.transforms import Softplus
from fishtally.hierarchical.variables import half_normal, normal, regression, setting, unseen_fish
from fishtally.results.cells import By
from fishtally.surveys.harvest import HarvestSurvey

_MOST_CELLS = 50_000
# Effects are sampled partly centred. Wholly non-centred, NUTS diverges where an sd is large.
_INFORMATION = 4.0


def model(
    survey: HarvestSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model, with the total ``harvest`` as a variable.

        rate_ij ~ Gamma(b mean_ij, b)            the expected tagged catch of a cell
        m_ij ~ Poisson(lambda_i phi_i rate_ij)   what the stages of `generative_model` leave of it

    The mean is a product of log-normal effects. With the rate summed out, m is negative binomial.

    Parameters
    ----------
    survey : HarvestSurvey
    priors : Priors or dict, optional
    pool_strata, pool_cohorts : str, optional
        The labels within which strata and cohorts are expected to be alike. By default
        ``fishery`` and ``hatchery``, where the survey has them.
    covariates : list of str, optional
        Numeric columns of the strata or the cohorts, which add to the log of the mean.
    """
    remedy = "Use fit without a model: it samples the same posterior, and lists no empty cell."
    size = len(survey.strata) * len(survey.cohorts)
    limits.check_size(size, _MOST_CELLS, "Strata times cohorts in a model", remedy)
    priors, terms = Priors.given(priors), build(survey, pool_strata, pool_cohorts, covariates)
    cells = Cells.of(survey, terms.structure)

    with pm.Model(coords=coordinates(survey, terms) | {"cell": cells.names}) as model:
        intercept, slope, log_clumping, sd = hyperparameters(terms, priors)
        # Each effect is Normal(0, sd), with one sd for each term: strata, cohorts, pools...
        term = pm.Data("level_term", terms.effects.term, dims="level")
        effect = normal_effects("effect", sd[term], _INFORMATION, dims="level")
        effect = pm.Deterministic("effect", effect, dims="level")
        stratum_part, cohort_part = log_parts(terms, priors, intercept, slope, effect)

        shape, recovered = observe(survey, cells, stratum_part, cohort_part, effect, log_clumping)
        total_harvest(survey, cells, shape, recovered, log_clumping)
    return model


def coordinates(survey: HarvestSurvey, terms: Terms) -> dict[str, Any]:
    """Name the dimensions."""
    return {
        "stratum": survey.strata["stratum"].tolist(),
        "cohort": survey.cohorts["cohort"].tolist(),
        "term": terms.effects.terms,
        "level": terms.effects.labels,
        "covariate": ["log tagged release", "log tagged fraction"],
    }


def hyperparameters(
    terms: Terms, priors: Priors, shear: Any = None, **for_sd: Any
) -> tuple[Any, Any, Any, Any]:
    """Add what all strata and cohorts share.

    A `shear` changes only how ``slope`` is sampled, and `for_sd` how ``sd`` is.
    """
    intercept = normal("intercept", priors.intercept_mean, priors.intercept_sd)
    third = scarcity(terms, priors)
    usual = np.array([1.0, 0.0])  # Tags in proportion to the tagged release, and no more.
    if shear is None:
        slope = normal("slope", usual, priors.slope_sd, dims="covariate")
    else:
        slope = normal("raw_slope", usual + shear * third, priors.slope_sd, dims="covariate")
        slope = pm.Deterministic("slope", slope - shear * third, dims="covariate")
    return (
        intercept,
        pt.concatenate([slope, third[None]]),
        normal("log_clumping", priors.clumping_mean, priors.clumping_sd),
        half_normal("sd", priors.effect_sd, dims="term", **for_sd),
    )


def scarcity(terms: Terms, priors: Priors) -> Any:
    """Add a third slope: how fast a cohort's tags fall off as its fish per tag, 1/theta, rise.

    The intercept makes the expected tags add up to those found. This slope does the same for the
    tags over theta, which are fish. So listing more cohorts shares fish out, and adds next to none.
    """
    # Its floor lets it raise no cohort more than e^2 times, however lightly that is tagged.
    floor = pm.Data("least_scarcity", 2 / terms.structure.covariates[:, 2].min(initial=-1.0))
    width = setting("scarcity_width", priors.scarcity_sd)
    # It enters an exponent, so the usual log transform would build a wall at which NUTS diverges.
    rise = pm.TruncatedNormal("raw_scarcity", -floor, width, lower=0, default_transform=Softplus())
    return pm.Deterministic("scarcity", floor + rise)


def log_parts(
    terms: Terms, priors: Priors, intercept: Any, slope: Any, effect: Any
) -> tuple[Any, Any]:
    """Add each stratum's and each cohort's part in the log of the mean."""
    structure = terms.structure
    stratum, cohort = regression(terms.covariates, priors.covariate_sd)
    stratum += intercept + pm.Data("log_catch_per_cohort", structure.stratum_offset)
    stratum += effect[pm.Data("stratum_effects", structure.stratum_effects)].sum(axis=0)
    cohort += (pm.Data("release", structure.covariates) * slope).sum(axis=1)
    cohort += effect[pm.Data("cohort_effects", structure.cohort_effects)].sum(axis=0)
    return (
        pm.Deterministic("stratum_part", stratum, dims="stratum"),
        pm.Deterministic("cohort_part", cohort, dims="cohort"),
    )


def observe(
    survey: HarvestSurvey,
    cells: Cells,
    stratum_part: Any,
    cohort_part: Any,
    effect: Any,
    log_clumping: Any,
) -> tuple[Any, Any]:
    """Add the tags, ``recovered``. Also give the shape of each cell's gamma, b mean."""
    i, j = pm.Data("i", cells.stratum, dims="cell"), pm.Data("j", cells.cohort, dims="cell")
    block = effect[pm.Data("block_effects", cells.block_effects)].sum(axis=0)
    mean = pt.exp(stratum_part[i] + cohort_part[j] + block)
    mean *= pm.Data("detectable", cells.detectable, dims="cell")
    chance = pm.Data("recovery_chance", survey.recovery_chance, dims="stratum")  # lambda phi

    shape = mean * pt.exp(-log_clumping)
    tags = pm.Data("tags", cells.tags, dims="cell")
    return shape, pm.NegativeBinomial(
        "recovered", mu=chance[i] * mean, alpha=shape, observed=tags, dims="cell"
    )


def total_harvest(
    survey: HarvestSurvey, cells: Cells, shape: Any, recovered: Any, log_clumping: Any
) -> None:
    """Add ``harvest``: the tags, and the fish that gave none.

    Given its tags, a cell's rate is Gamma(shape + m, b + s), with s = lambda phi. Its unseen fish
    are Poisson((1/theta - s) rate).
    """
    s = survey.recovery_chance[cells.stratum]
    per_tag = (1 / cells.tagged_fraction - s) / (pt.exp(-log_clumping) + s)
    unseen = (shape + recovered) * per_tag
    variance = pt.sum(unseen * (1 + per_tag))
    # An estimated catch scales all the fish of its stratum, and an estimated theta its cohort's.
    catch_cv = survey.strata["catch_cv"].to_numpy()
    for member, cv in ((cells.stratum, catch_cv), (cells.cohort, survey.expansion_cv)):
        variance += pt.sum((cv * pt.zeros(len(cv))[member].inc(recovered + unseen)) ** 2)
    pm.Deterministic("harvest", recovered.sum() + unseen_fish("harvest", unseen.sum(), variance))


def observation_model(survey: HarvestSurvey, terms: Terms) -> pm.Model:
    """Build the last stage alone, to predict the tags from anybody's draws of its inputs."""
    cells = Cells.of(survey, terms.structure)
    inputs = {"stratum_part": "stratum", "cohort_part": "cohort", "effect": "level"}
    with pm.Model(coords=coordinates(survey, terms) | {"cell": cells.names}) as model:
        parts = {name: pm.Flat(name, dims=dim) for name, dim in inputs.items()}
        observe(survey, cells, **parts, log_clumping=pm.Flat("log_clumping"))
    return model
