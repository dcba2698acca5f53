"""The sampling process of Steinhorst et al., stage by stage, as PyMC random variables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally.errors import InputError
from fishtally.estimands.escapement.choices import main_traits, require_fish, run_of
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.hierarchical.escapement.patterns import group_names
from fishtally.hierarchical.escapement.stage_generative import ladder, staged_model
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey

if TYPE_CHECKING:
    import pymc as pm


def generative_model(
    survey: EscapementSurvey,
    *,
    origin: str | None = None,
    traits: By = None,
    trap_rate: Floats | None = None,
    origin_shares: Floats | None = None,
    subsample_rate: Floats | None = None,
    composition: Floats | None = None,
) -> "pm.Model":
    """Build the model that simulates sampling at the dam, for ``pm.draw`` or a prior predictive.

    ==============  ======  ==========================================================
    variable        symbol  distribution
    ==============  ======  ==========================================================
    ``trapped``     t       Binomial(C, trap rate)
    ``by_origin``   N       Multinomial(t, p)
    ``examined``    r       the chosen origin's N times the subsample rate, rounded
    ``by_group``    r_i     Multinomial(r, q), over every combination of the traits
    ==============  ======  ==========================================================

    A survey with stages beyond the paper's has these instead, for the stages that it has. A kind
    is a combination of origin, mark, release group and traits, and its share is ``kind_shares``.

    ==============  ==================================================================
    ``counted``     Binomial(``daytime`` fish, ``watched``), without its sign
    ``night``       Binomial(tagged ascents, ``night_rate``)
    ``reascended``  Binomial(tagged ascents, ``fallback_rate``)
    ``trapped``     Binomial(``ascents``, ``trap_rate``)
    ``stock_draw``  DiscreteUniform: which of the first 200 draws has the true stocks
    ``by_kind``     Multinomial(``trapped``, that draw's shares)
    ``genotyped``   Binomial(``by_kind``, ``genotyping_rate``)
    ``assigned``    Binomial(``genotyped``, ``tag_rate``)
    ==============  ==================================================================

    Parameters
    ----------
    survey : EscapementSurvey
        Gives the counts, and its own estimate of whatever is not given below.
    origin, traits
        As in `model`.
    trap_rate, subsample_rate : array, optional
        One for each stratum.
    origin_shares, composition : array, optional
        p and q: strata by origins, and strata by groups, in the order of the model's coordinates.
    """
    from fishtally._compat import pm, pt

    run = run_of(survey, origin)
    chosen = main_traits(run, traits)
    if isinstance(run, StagedRun):
        if any(value is not None for value in (origin_shares, subsample_rate, composition)):
            raise InputError(
                "This survey's model draws whole kinds of fish. Build it without origin_shares, "
                "subsample_rate and composition, and give pm.set_data your kind_shares."
            )
        require_fish(run)
        usual = ratio(run.trapped.sum(axis=1), ladder(run.with_tags(False)[0]), 0.0)
        return staged_model(run, chosen, _checked("trap_rate", trap_rate, usual))
    if origin_shares is None or composition is None:
        require_fish(run, chosen if composition is None else ())
    seen, t = run.examined(chosen), run.trapped.sum(axis=1)
    groups = group_names(run, chosen)
    given = {
        "trap_rate": (trap_rate, ratio(t, run.count, 0.0), ()),
        "origin_shares": (origin_shares, _shares(run.trapped), ("origin",)),
        "subsample_rate": (
            subsample_rate,
            np.minimum(ratio(seen.sum(axis=1), run.trapped[:, run.chosen], 1.0), 1),
            (),
        ),
        "composition": (composition, _shares(seen), ("group",)),
    }
    with pm.Model(coords={"stratum": run.strata, "origin": run.origins, "group": groups}) as built:
        count = pm.Data("count", np.round(run.count).astype(int), dims="stratum")
        rate, p, subsample, q = (
            pm.Data(name, _checked(name, value, default), dims=("stratum", *dims))
            for name, (value, default, dims) in given.items()
        )
        trapped = pm.Binomial("trapped", count, rate, dims="stratum")
        by_origin = pm.Multinomial("by_origin", trapped, p, dims=("stratum", "origin"))
        size = pt.floor(by_origin[:, run.chosen] * subsample + 0.5).astype("int64")
        examined = pm.Deterministic("examined", size, dims="stratum")
        pm.Multinomial("by_group", examined, q, dims=("stratum", "group"))
    return built


def _shares(counts: Floats) -> Floats:
    return ratio(counts, counts.sum(axis=1, keepdims=True), 1 / counts.shape[1])


def _checked(name: str, value: Any, default: Floats) -> Floats:
    values = default if value is None else np.asarray(value, dtype=float)
    valid = values.shape == default.shape and ((values >= 0) & (values <= 1)).all()
    if not valid or (values.ndim == 2 and not np.allclose(values.sum(axis=1), 1)):
        rows = ", and each row must add up to 1" if default.ndim == 2 else ""
        raise InputError(f"{name} must hold shares from 0 to 1 in the shape {default.shape}{rows}.")
    return values
