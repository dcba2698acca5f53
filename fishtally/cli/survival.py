"""The options of ``fishtally survival``."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from typer import Option

from fishtally.cli.inputs import Outcome, Setup

EXAMPLE = "--example sacramento-winter --by brood_year"


def setup(
    unexpanded: Annotated[
        int, Option(metavar="0|1", help="The fish that a tag with no expansion stands for.")
    ] = 1,
    production: Annotated[
        bool, Option("--production", help="The survival of all fish released, tagged or not.")
    ] = False,
    home: Annotated[
        list[str] | None,
        Option(metavar="SITE", help="A home site: --by fate then shows strays. May be repeated."),
    ] = None,
    first_year: Annotated[
        int | None, Option(metavar="YEAR", help="The first run year that was downloaded.")
    ] = None,
    last_year: Annotated[
        int | None, Option(metavar="YEAR", help="The last run year that was downloaded.")
    ] = None,
    fixed_codes: Annotated[
        bool,
        Option("--fixed-codes", help="Leave differences between codes out of the intervals."),
    ] = False,
    totals: Annotated[
        bool, Option("--totals", help="Add the releases, tags and expanded fish to each row.")
    ] = False,
) -> Setup:
    """What share of each brood came back as adults?

    Reads RMIS releases and recoveries, and uses the agencies' expansions. Group by labels of the
    releases (brood_year, hatchery, cohort...) and of the recoveries (age, fishery, fate, site...).
    """  # noqa: D400
    return Setup(
        reading={
            "unexpanded": unexpanded,
            "production": production,
            "home": home,
            "first_year": first_year,
            "last_year": last_year,
        },
        estimating={"fixed_codes": fixed_codes or None},
        finish=partial(_with_totals, totals),
        layouts={"hierarchical": _layout},
    )


def _layout(survey: Any) -> Any:
    from fishtally.estimands.survival.layout import Returns

    return Returns(survey=survey)


def _with_totals(inline: bool, outcome: Outcome) -> Outcome:
    from fishtally.frequentist.survival.counts import totals
    from fishtally.results.comparison import group_columns

    survey: Any = outcome.survey
    by = group_columns(outcome.summaries[0])
    table = totals(survey, by)
    if inline:
        counts = dict(table.drop(columns=by).items())
        return replace(outcome, summaries=[rows.assign(**counts) for rows in outcome.summaries])
    return replace(outcome, extras={**outcome.extras, "totals": table})
