"""The observation model of run composition: the trapped fish, the examined ones and the tags."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Ints
from fishtally.errors import InputError, listing
from fishtally.estimands.escapement.choices import main_traits, run_of
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import EVENTS, StagedRun
from fishtally.hierarchical.escapement.effects import PARTS
from fishtally.hierarchical.escapement.patterns import confusion_matrices, group_names, samples
from fishtally.hierarchical.escapement.prediction import check_cells
from fishtally.hierarchical.escapement.stage_draws import Releases, tagged
from fishtally.hierarchical.quantities import dimension, known, sized_data
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.parentage import RELEASE

Axis = dict[str, pd.DataFrame]  # A dimension's name in the model, and its labels.


def observe(
    survey: EscapementSurvey,
    origin_shares: Any,
    composition: Any = None,
    *,
    origin: str | None = None,
    traits: By = None,
    count: Any = None,
    confusion: Mapping[str, Any] | None = None,
    watched: Any = None,
    night_rate: Any = None,
    fallback_rate: Any = None,
    tag_rate: Any = None,
    concentration: Any = None,
) -> Any:
    """Add the survey's fish and tags to the open model, as observed variables.

        N_s ~ Multinomial(t_s, p_s)          r_s ~ Multinomial(examined fish, q_s)

    The numbers trapped and examined are taken as given. Each quantity may be a number, an array,
    a labelled table or a PyMC variable, and is recorded by its name. One that is not given is the
    survey's. `coords` lists the labels in their order.

    Parameters
    ----------
    survey : EscapementSurvey
    origin_shares
        p: strata by origins, as the fish appear in the trap, before parentage and fallback.
    composition : optional
        q: strata by groups, within one origin. Without it, no trait is observed.
    origin, traits
        As in `model`.
    count : optional
        C, for each stratum; with further stages, for each week.
    confusion : dict, optional
        For a trait, the chance of each assignment, as actual by assigned levels. It is recorded
        as ``confusion_TRAIT``.
    watched, night_rate, fallback_rate, tag_rate : optional
        The share of the day that was counted, each period's rates, and each release group's.
        The tags are observed as binomial, so they inform a rate that is a random variable.
    concentration : optional
        For origins and for groups. Each stratum's own shares are then Dirichlet about those given,
        and are summed out.

    Returns
    -------
    TensorVariable or None
        ``fish``: the examined fish with the most traits known, or else the trapped ones. None if
        all are alike.
    """
    if composition is None and traits:
        raise InputError("Traits are observed through their shares. Give composition too.")
    run, chosen = modelled(survey, origin, () if composition is None else traits)
    strata, origins, groups = dimensions(run, chosen)
    truth = [shares("origin_shares", origin_shares, strata | origins)]
    if composition is not None:
        truth.append(shares("composition", composition, strata | groups))
    quantities = known_quantities(
        run,
        chosen,
        count=count,
        confusion=confusion,
        watched=watched,
        night_rate=night_rate,
        fallback_rate=fallback_rate,
        tag_rate=tag_rate,
        concentration=concentration,
    )
    observe_run(run, chosen, truth, quantities)
    model = pm.modelcontext(None)
    return model.named_vars.get(model.name_for("fish"))


def coords(
    survey: EscapementSurvey, *, origin: str | None = None, traits: By = None
) -> dict[str, list[str]]:
    """List the labels of ``stratum``, ``origin`` and ``group``, for ``pm.Model(coords=...)``."""
    run, chosen = modelled(survey, origin, traits)
    return {"stratum": run.strata, "origin": run.origins, "group": group_names(run, chosen)}


def modelled(
    survey: EscapementSurvey, origin: str | None, traits: By, parentage: str = "accounting"
) -> tuple[Run, tuple[str, ...]]:
    """Tabulate a survey, and settle the traits whose shares a model has."""
    run = run_of(survey, origin, parentage)
    chosen = tuple(name for name in main_traits(run, traits) if name not in run.reserved)
    if isinstance(run, StagedRun) and run.reserved and run.chosen != run.wild:
        chosen = ()  # Prior fish would need parents, so hatchery fish's traits are not pooled.
    check_cells(run, chosen, 2)
    return run, chosen


def axis(name: str, labels: Sequence[str], **columns: Any) -> Axis:
    """Add a dimension to the open model. A labelled table may also go by further `columns`."""
    return {dimension(name, labels): pd.DataFrame({name: list(labels), **columns})}


def dimensions(run: Run, traits: Sequence[str]) -> tuple[Axis, Axis, Axis]:
    """Add ``stratum``, ``origin`` and ``group``."""
    levels = pd.DataFrame(product(*map(run.levels, traits)), columns=list(traits))
    groups = group_names(run, traits)
    group = {dimension("group", groups): levels.assign(group=groups)}
    return axis("stratum", run.strata), axis("origin", run.origins), group


def count_axis(run: Run) -> Axis:
    """Add the dimension of the counts."""
    if isinstance(run, StagedRun):
        return axis("week", run.weeks["week"].tolist())
    return axis("stratum", run.strata)


def count_cv(run: Run) -> Any:
    """Add the counts' CVs, where the survey has any."""
    cv = (run.weeks if isinstance(run, StagedRun) else run.counts)["count_cv"].to_numpy(float)
    return sized_data("count_cv", cv, dims=tuple(count_axis(run))) if cv.any() else cv


def shares(name: str, value: Any, axes: Axis, default: Any = None) -> Any:
    """Add a table whose rows add up to 1."""
    if value is None and default is None:
        raise InputError(f"{name} is None. Give the shares, or a PyMC variable for them.")
    table = known(name, value, default, axes, most=1)
    if hasattr(table, "get_value") and not np.allclose(table.get_value().sum(axis=-1), 1):
        raise InputError(f"Each row of {name} must add up to 1.")
    return table


def confusion_name(trait: str) -> str:
    """Name a trait's matrix. PyMC allows no slash in a name."""
    return "confusion_" + trait.replace("/", "_")


def matrices_of(traits: Sequence[str], quantities: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the traits' confusion matrices from the known quantities."""
    names = {trait: confusion_name(trait) for trait in traits}
    return {trait: quantities[name] for trait, name in names.items() if name in quantities}


def known_quantities(
    run: Run, traits: Sequence[str], confusion: Mapping[str, Any] | None = None, **given: Any
) -> dict[str, Any]:
    """Add the count, any confusion matrices and the stages' rates, by `observe`'s names."""
    table = run.weeks if isinstance(run, StagedRun) else run.counts
    found = {"count": known("count", given.get("count"), table["count"], count_axis(run))}
    for name, (default, axes) in _rates(run).items():
        found[name] = known(name, given.get(name), default, axes, most=1)
    if (concentration := given.get("concentration")) is not None:
        found["concentration"] = known("concentration", concentration, None, axis("part", PARTS))
    if absent := [name for name, value in given.items() if value is not None and name not in found]:
        raise InputError(f"This survey has no stage with {listing(absent)}. Leave that out.")

    confusion = {} if confusion is None else confusion
    if not isinstance(confusion, Mapping) or not set(confusion) <= set(traits):
        raise InputError(f"confusion must be a dict of matrices by trait: {listing(traits)}.")
    if confusion and isinstance(run, StagedRun):
        raise InputError("A survey with further stages takes stock draws, and no confusion matrix.")
    usual = confusion_matrices(run, traits)
    for trait in usual | dict(confusion):
        name, levels = confusion_name(trait), run.levels(trait)
        axes = axis(f"actual_{name[10:]}", levels) | axis(f"assigned_{name[10:]}", levels)
        found[name] = shares(name, confusion.get(trait), axes, usual.get(trait))
    return found


def _rates(run: Run) -> dict[str, tuple[Any, Axis]]:
    """Give the survey's own value and the axis of each stage's rate."""
    if not isinstance(run, StagedRun):
        return {}
    rates: dict[str, tuple[Any, Axis]] = {"watched": (run.watched, {})}
    for name, tags in tagged(run).items():
        rates[f"{name}_rate"] = tags.rate, axis(f"{name}_period", tags.names)
    if run.tag_rates is not None:
        rates["tag_rate"] = (
            run.tag_rates["tag_rate"],
            axis("release", run.tag_rates[RELEASE].tolist()),
        )
    return rates


def finite(concentration: Any) -> Any:
    """Keep log-gammas from rounding error. Beyond a billion, the fish are multinomial anyway."""
    return pt.minimum(concentration, 1e9)


def observe_run(
    run: Run, traits: Sequence[str], truth: Sequence[Any], quantities: Mapping[str, Any]
) -> None:
    """Stand behind `observe`, for the shares of origins and of groups."""
    for item in samples(run, traits, matrices_of(traits, quantities)):
        chance, has = truth[item.part][item.rows], item.pattern.known
        if not item.pattern.exact:  # A record stands for every group that could have given it.
            chance = chance @ item.pattern.chance.T
        if not has:
            records = dimension("origin", run.origins)
        else:
            name = "group" if has == tuple(traits) else f"{item.name}_group"
            records = dimension(name, group_names(run, has))
        dims = _some("stratum", run.strata, item.rows, item.name), records
        size, data = item.counts.sum(axis=1), {"observed": item.counts, "dims": dims}
        if "concentration" in quantities:
            alpha = finite(quantities["concentration"][item.part]) * chance
            pm.DirichletMultinomial(item.name, size, alpha, **data)
        else:
            pm.Multinomial(item.name, size, chance, **data)
    observe_tags(run, quantities)


def observe_tags(run: Run, quantities: Mapping[str, Any]) -> None:
    """Add the tags that passed at night or fell back, and the fish of each release group."""
    for name, tags in tagged(run).items():
        rows = np.flatnonzero(tags.passed)
        passed, events = tags.passed[rows].astype(int), tags.events[rows].astype(int)
        dims = _some(f"{name}_period", tags.names, rows, "tagged")
        rate = quantities[f"{name}_rate"][rows]
        pm.Binomial(EVENTS[name], passed, rate, observed=events, dims=dims)
    if "release_alpha" in quantities:
        releases = Releases.of(run)
        counts, alpha = releases.counts[releases.rows], quantities["release_alpha"][releases.rows]
        cell = _some("stratum", run.strata, releases.rows, "assigned"), "release_group"
        pm.DirichletMultinomial("assigned", counts.sum(axis=1), alpha, observed=counts, dims=cell)


def _some(name: str, labels: Sequence[str], rows: Ints, whose: str) -> str:
    """Add a dimension, under a name of its own if it has only some of the labels."""
    name = name if len(rows) == len(labels) else f"{whose}_{name}"
    return dimension(name, [labels[row] for row in rows])
