"""The options of ``fishtally escapement``."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from typer import Option

from fishtally._notes import Note
from fishtally.cli.inputs import Outcome, Setup
from fishtally.cli.options import names

EXAMPLE = "--example steelhead-simulated --by stock"


def setup(
    origin: Annotated[
        str | None, Option(metavar="LABEL", help="Whose composition to estimate. Default: wild.")
    ] = None,
    pooled: Annotated[
        bool,
        Option("--pooled", help="closed-form, bootstrap: one composition for the whole season."),
    ] = False,
    nested: Annotated[
        bool,
        Option(
            "--nested",
            help="closed-form, bootstrap: estimate traits within the first of --by, as SCOBI does.",
        ),
    ] = False,
    collapse: Annotated[
        bool, Option("--collapse", help="Merge strata that have too few fish with a neighbour.")
    ] = False,
    keep_weeks: Annotated[
        bool, Option("--keep-weeks", help="Ignore the collapse column of the counts.")
    ] = False,
    traits: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN[,COLUMN...]",
            help="The traits that the Bayesian methods cross, and that --collapse makes sure of. "
            "Default: SCOBI's sex, stock and age, or every trait with few levels.",
        ),
    ] = None,
    watched: Annotated[
        str | None,
        Option(metavar="SHARE", help="The share of the daytime that was counted, such as 5/6."),
    ] = None,
    parentage: Annotated[
        str | None,
        Option(
            metavar="accounting|likelihood", help="How to apply tag rates. Default: accounting."
        ),
    ] = None,
    stocks_as_given: Annotated[
        bool, Option("--stocks-as-given", help="Pass over a table of stock draws.")
    ] = False,
    species: Annotated[
        str | None,
        Option(metavar="NAME|all", help="The species that was counted, where there are several."),
    ] = None,
) -> Setup:
    """How many wild fish passed the dam, by sex, age and stock?

    Reads the tables of SCOBI or escapeLGD, or plain tables of counts and trapped fish.
    """  # noqa: D400
    return Setup(
        reading={
            "keep_weeks": keep_weeks or None,
            "watched": watched,
            "stocks_as_given": stocks_as_given or None,
            "species": species,
        },
        estimating={
            "origin": origin,
            "pooled": pooled or None,
            "nested": nested or None,
            "collapse": collapse or None,
            "traits": names(traits),
            "parentage": parentage,
        },
        finish=_add_tables,
        defaults=partial(_traits_for, origin),
    )


def _traits_for(origin: str | None, survey: Any, by: list[str]) -> dict[str, Any]:
    """Model the traits of ``--by`` where the usual ones do not include them."""
    from fishtally.estimands.escapement.choices import main_traits, run_of
    from fishtally.results.cells import resolve

    run = run_of(survey, origin)
    wanted = [name for name in resolve(by, survey.labels) if name in survey.traits]
    usual = not wanted or set(wanted) <= {*main_traits(run), *run.reserved}
    return {} if usual else {"traits": wanted}


def _add_tables(outcome: Outcome) -> Outcome:
    import pandas as pd

    from fishtally.frequentist.escapement.precision import half_widths

    table = pd.concat(map(half_widths, outcome.summaries), ignore_index=True)
    goals = "The research goal is a half-width of 10% or less, and the management goal 25%."
    if (outcome.summaries[0]["level"] != 0.9).any():
        goals += " The paper sets them for --level 0.9."
    stages = {
        f"From the count to the {item.options['origin']} escapement ({item.method})": stages
        for item in outcome.estimates
        if (stages := item.tables.get("stages")) is not None
    }
    extras = {**outcome.extras, **stages, "Half-widths against the goals": table}
    return replace(outcome, extras=extras, notes=[*outcome.notes, Note.routine("goals", goals)])
