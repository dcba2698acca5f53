"""The options of ``fishtally recovery``."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from typer import Option

from fishtally._notes import Note
from fishtally.cli.inputs import Outcome, Setup
from fishtally.cli.options import names
from fishtally.errors import InputError, fold

EXAMPLE = '--example coho-troll --formula "area*week + group"'


def setup(
    formula: Annotated[
        list[str] | None,
        Option(
            help="The terms of the log rate. The paper's is 'stratum + group'; with none, tags are "
            "expanded directly. Repeat it to compare models."
        ),
    ] = None,
    likelihood: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="quasi-poisson (the default), poisson, negative-binomial, normal or log-normal. "
            "Repeat it to compare models.",
        ),
    ] = None,
    contrast: Annotated[
        str | None, Option(metavar="COLUMN", help="Give ratios against this factor's first level.")
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="LEVEL", help="With --contrast: the level to compare with.")
    ] = None,
    loo: Annotated[bool, Option(help="When comparing models, also sample each for LOO.")] = True,
    release_slope: Annotated[
        bool, Option("--release-slope", help="closed-form: fit a slope on log releases.")
    ] = False,
    constant: Annotated[
        float | None, Option(help="log-normal: what to add to each rate before its log.")
    ] = None,
    catch_factors: Annotated[
        list[str] | None,
        Option(metavar="COLUMN[,COLUMN...]", help="The factors whose combinations are the strata."),
    ] = None,
    codes: Annotated[
        list[str] | None,
        Option(metavar="CODE[,CODE...]", help="RMIS: the tag codes. Default: all."),
    ] = None,
    group: Annotated[
        str | None,
        Option(metavar="LABEL", help="RMIS: the label of the groups. Default: hatchery."),
    ] = None,
    include_escapement: Annotated[
        bool, Option("--include-escapement", help="RMIS: also use hatchery and river returns.")
    ] = False,
) -> Setup:
    """Did one release group return better than another?

    Reads a table of code, group, released, sampling_fraction, recovered and factors such as area
    and week; or RMIS releases, recoveries and catch/sample files.
    """  # noqa: D400
    reading: dict[str, Any] = {
        "codes": names(codes),
        "group": group,
        "catch_factors": names(catch_factors),
    }
    reading |= {"include_escapement": include_escapement or None}
    formulas, likelihoods = formula or [], names(likelihood) or []
    if reference and not contrast:
        raise InputError("--reference names a level of a contrast. Add --contrast COLUMN.")
    if len(formulas) > 1 or len(likelihoods) > 1:
        if contrast or release_slope or constant:
            raise InputError(
                "Compare the models first, then run one with the options for a single fit."
            )
        return Setup(reading=reading, instead=partial(_compare, formulas, likelihoods, loo))
    estimating = {
        "formula": next(iter(formulas), None),
        "likelihood": next(iter(likelihoods), None),
        "release_slope": release_slope or None,
        "constant": constant,
    }
    return Setup(
        reading=reading,
        estimating=estimating,
        finish=partial(_finish, contrast, reference),
        defaults=partial(_formula_for, estimating),
        layouts={"bootstrap": _layout},
        labels=[contrast] if contrast else [],
    )


def _layout(survey: Any) -> Any:
    from fishtally.estimands.recovery.layout import Rates

    return Rates.of(survey, None)


def _formula_for(options: dict[str, Any], survey: Any, labels: list[str]) -> dict[str, Any]:
    """Let any model that is fitted tell apart the labels that were asked for."""
    from fishtally.estimands.recovery.formulas import unmixed
    from fishtally.estimands.recovery.layout import DIRECT

    direct = fold(options["likelihood"] or DIRECT[0]) in map(fold, DIRECT)
    if direct and not options["release_slope"]:
        return {"factors": labels or None}
    return {"formula": unmixed(survey, labels)}


def _compare(
    formulas: list[str], likelihoods: list[str], loo: bool, survey: Any, **options: Any
) -> Any:
    from fishtally.validation.recovery import compare_models

    return compare_models(
        survey, formulas or None, likelihoods or "quasi-poisson", loo=loo, **options
    )


def _finish(column: str | None, reference: str | None, outcome: Outcome) -> Outcome:
    from fishtally.estimands.recovery.contrasts import contrast
    from fishtally.results.comparison import group_columns

    extras = {name: table for item in outcome.estimates for name, table in item.tables.items()}
    if column is None:
        return replace(outcome, extras=extras)
    summaries = []
    for item, rates in zip(outcome.estimates, outcome.summaries, strict=True):
        kinds = " ".join(rates["interval"].unique())
        options = {
            "reference": reference,
            "joint": "joint" in kinds,
            "interval": outcome.interval if outcome.interval in item.intervals else None,
        }
        summaries.append(contrast(item, column, float(rates["level"].iloc[0]), **options))  # type: ignore[arg-type]
        extras[f"recovery rates, {item.method}"] = rates.drop(columns="method")
    others = [
        name
        for name in group_columns(outcome.summaries[0])
        if fold(name) not in (fold(column), "group")
    ]
    text = "The ratios ignore --by, which only the table of recovery rates follows."
    notes = [Note.scope("contrast-by", text)]
    return replace(outcome, summaries=summaries, extras=extras, notes=notes if others else [])
