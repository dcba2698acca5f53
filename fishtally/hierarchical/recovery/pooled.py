"""Both models of recovery rates, as a PyMC user would write them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats
from fishtally.estimands.recovery.formulas import parse, unmixed
from fishtally.estimands.recovery.layout import Rates
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.hierarchical.effects import Uncorrelated, varying_effects
from fishtally.hierarchical.priors import Prior, is_distribution
from fishtally.hierarchical.recovery.effects import FixedEffects, MixedEffects, check_request
from fishtally.hierarchical.recovery.observation import dimensions, observe
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.variables import half_normal, regression, setting
from fishtally.results.cells import By
from fishtally.surveys.recovery import RecoverySurvey


def model(
    survey: RecoverySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model: priors, then `observe`, then each group's recovery ``rate``.

        log theta = baseline + intercept + group + code + stratum + group:stratum

    The last three are random effects. Groups are fixed effects, so that few groups are not shrunk
    together. The counts are negative binomial, with a variance of phi times their mean.

    Parameters
    ----------
    survey : RecoverySurvey
    priors : Priors or dict, optional
    formula : str, optional
        Its numeric terms and its factors of the releases replace ``group`` as the fixed effects.
        Its other terms become further random effects.
    likelihood : str
        As in `posterior`.
    covariates : list of str, optional
        Numeric columns of the codes or the strata, which add to log theta.
    """
    likelihood, priors = check_request(survey, likelihood), Priors.given(priors)
    effects = MixedEffects.of(survey, formula, covariates)
    first, columns = 1 + effects.fixed, effects.matrix.sparse
    names = ["intercept", *effects.names]
    coords = {"fixed": names[:first], "term": effects.random, "level": names[first:]}

    with pm.Model(coords=coords, model=None) as model:
        widths = {"intercept_width": priors.intercept_sd, "group_width": priors.group_sd}
        which = np.minimum(np.arange(first), 1)
        fixed = _coefficients("fixed_effect", widths, which, columns[:, :first], survey, "fixed")

        # There is one sd for each term: strata, codes...
        sd = half_normal("sd", priors.effect_sd, dims="term")[effects.term[effects.fixed :]]
        tags = survey.recovered @ columns[:, first:]
        effect = varying_effects("effect", 0, sd, dims="level", information=tags / (2 + tags / 10))

        of_codes, of_strata = regression(effects.covariates, priors.covariate_sd)
        log_rate = _table(survey, effects.matrix, pt.concatenate([fixed, effect]), priors)
        _finish(survey, log_rate + pt.shape_padright(of_codes) + of_strata, likelihood, priors)
    return model


def reference_model(
    survey: RecoverySurvey,
    formula: str | None = None,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    likelihood: str = "quasi-poisson",
) -> pm.Model:
    """Build `posterior`'s log-linear model, with each group's recovery ``rate`` as a variable.

    The arguments are those of `posterior`. Rows under a coefficient with no tags are fitted as
    zero, and are not among the observations.
    """
    likelihood, priors = check_request(survey, likelihood), Priors.given(priors)
    effects = FixedEffects.of(survey, parse(formula or unmixed(survey), survey))
    matrix, widths = effects.identified.matrix, {"coefficient_width": priors.coefficient_sd}
    columns = matrix.sparse * ((survey.fraction > 0) & ~effects.zero)[:, None]

    with pm.Model(coords={"level": effects.names}, model=None) as model:
        which = np.zeros(matrix.size, int)
        coefficient = _coefficients("coefficient", widths, which, columns, survey, "level")
        _finish(survey, _table(survey, matrix, coefficient, priors), likelihood, priors, effects)
    return model


def _coefficients(
    name: str, widths: dict[str, Prior], which: Any, columns: Any, survey: RecoverySurvey, dims: str
) -> Any:
    """Add normal coefficients of the sparse `columns`, each with one of the `widths`.

    The tags tie them together: raise every group and lower every stratum, and nothing changes. So
    NUTS samples combinations of them.
    """
    used: Any = list(widths.items())[: which.max() + 1]
    typical = np.array([x.median() if is_distribution(x) else x for _, x in used], float)[which]
    precision = ((columns.T * (survey.recovered + 0.1)) @ columns).toarray() + np.diag(typical**-2)
    sd = pt.stack([setting(*width) for width in used]).astype("float64")[which]
    return pm.Normal(name, 0, sd, dims=dims, default_transform=Uncorrelated(precision))


def _table(survey: RecoverySurvey, matrix: ModelMatrix, coefficients: Any, priors: Priors) -> Any:
    """Give baseline + X beta, as codes by strata. Each term gives a cell one coefficient."""
    cells = (coefficients[matrix.coefficient] * matrix.loading).sum(axis=0)
    shape = len(survey.codes), len(survey.strata)
    return setting("baseline", priors.baseline) + cells.reshape(shape)


def _finish(
    survey: RecoverySurvey,
    log_rate: Any,
    likelihood: str,
    priors: Priors,
    formula: FixedEffects | None = None,
) -> None:
    """Add ``log_rate``, the dispersion's prior, the tags, and the groups' rates."""
    theta = pt.exp(pm.Deterministic("log_rate", log_rate, dims=tuple(dimensions(survey))))
    if likelihood == "poisson":
        excess = None
    elif is_distribution(priors.dispersion_sd):
        excess = setting("excess_dispersion", priors.dispersion_sd)
    else:
        excess = pm.HalfCauchy("excess_dispersion", priors.dispersion_sd)
    rows = None if formula is None else np.flatnonzero(~formula.zero[survey.cell])
    observe(survey, theta, None if excess is None else 1 + excess, likelihood=likelihood, rows=rows)
    _rate_by_group(survey, theta, 1.0 if formula is None else formula.status)


def _rate_by_group(survey: RecoverySurvey, theta: Any, estimable: Floats | float) -> None:
    """Add ``rate``: a group's fish caught in all strata, over the fish that it released."""
    model, groups = pm.modelcontext(None), Rates.of(survey).group(["group"])
    model.add_coord("group", groups.keys["group"].tolist())
    of_codes, released = groups.member[:: len(survey.strata)], model["released"]
    caught = pt.zeros(len(groups))[groups.member].inc(
        (released[:, None] * theta).ravel() * estimable
    )
    pm.Deterministic("rate", caught / pt.zeros(len(groups))[of_codes].inc(released), dims="group")
