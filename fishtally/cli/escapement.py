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
    stratum_ends: Annotated[
        list[str] | None,
        Option(metavar="DATE[,DATE...]", help="The last day of each stratum, for dated tables."),
    ] = None,
    stratum_days: Annotated[
        int | None, Option(metavar="N", help="The days in a stratum, for dated tables.")
    ] = None,
    stratum_start: Annotated[
        str | None,
        Option(metavar="DATE", help="A day on which such a stratum starts, such as Jun-14 or 165."),
    ] = None,
    date_order: Annotated[
        str | None,
        Option(metavar="mdy|dmy|ymd", help="How to read 6/7/23, where the tables leave that open."),
    ] = None,
    drop_unsampled: Annotated[
        bool,
        Option(
            "--drop-unsampled", help="Leave out dated strata with no fish of known age and sex."
        ),
    ] = False,
    mean: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Estimate each group's mean length, or other measurement."),
    ] = None,
    mean_weights: Annotated[
        str | None,
        Option(
            metavar="group|stratum",
            help="Weight a stratum's mean by the group's own fish (the default), or by all fish.",
        ),
    ] = None,
) -> Setup:
    """How many fish passed the dam, weir or tower, by origin, sex, age and stock?

    Reads counts and sampled fish, by stratum or by date, or the tables of SCOBI or escapeLGD.
    """  # noqa: D400
    return Setup(
        reading={
            "keep_weeks": keep_weeks or None,
            "watched": watched,
            "stocks_as_given": stocks_as_given or None,
            "species": species,
            "stratum_ends": stratum_ends or None,
            "stratum_days": stratum_days,
            "stratum_start": stratum_start,
            "date_order": date_order,
            "drop_unsampled": drop_unsampled or None,
            "collapse": collapse or None,
            "mean": mean,
            "mean_weights": mean_weights,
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
    wanted = list(run.traits_of(resolve(by, survey.labels)))
    usual = not wanted or set(wanted) <= {*main_traits(run), *run.reserved}
    return {} if usual else {"traits": wanted}


def _add_tables(outcome: Outcome) -> Outcome:
    import pandas as pd

    from fishtally.frequentist.escapement.precision import GOAL_LEVEL, half_widths

    stages = {
        f"From the count to the {item.options['origin']} escapement ({item.method})": stages
        for item in outcome.estimates
        if (stages := item.tables.get("stages")) is not None
    }
    extras = {**outcome.extras, **_strata(outcome), **stages}
    if getattr(outcome.survey, "mean", None):
        return replace(outcome, extras={"Fish in each group": _fish(outcome), **extras})
    table = pd.concat(map(half_widths, outcome.at_level(GOAL_LEVEL)), ignore_index=True)
    goals = (
        "The half-widths are of 90% intervals, for which the paper sets its goals: 10% of the "
        "estimate or less for research, and 25% for management."
    )
    extras["Half-widths against the goals"] = table
    return replace(outcome, extras=extras, notes=[*outcome.notes, Note.routine("goals", goals)])


def _strata(outcome: Outcome) -> dict[str, Any]:
    """Tabulate the strata, where they were made from dates."""
    import pandas as pd

    from fishtally.estimands.escapement.estimate import fish_of

    if not any(getattr(note, "code", "") == "strata" for note in outcome.survey.notes):
        return {}
    run: Any = fish_of(outcome.estimates[0]).layout
    table = {"stratum": run.strata, "count": run.count, "sampled": run.trapped.sum(axis=1)}
    return {"Strata": pd.DataFrame(table).round().astype({"count": int, "sampled": int})}


def _fish(outcome: Outcome) -> Any:
    """Give the fish that the means are of, and each group's share of its run."""
    import pandas as pd

    from fishtally.estimands.escapement.estimate import fish_of

    tables = []
    for item, means in zip(map(fish_of, outcome.estimates), outcome.summaries, strict=True):
        table = item.summary(outcome.by, float(means["level"].iloc[0]))
        run = [table[x] for x in getattr(outcome.survey, "series", ()) if x in table]
        whole = table["estimate"].groupby(run or (lambda _: 0)).transform("sum")
        table.attrs = {}
        tables.append(
            table.drop(columns=["level", "interval"]).assign(share=table["estimate"] / whole)
        )
    return pd.concat(tables, ignore_index=True)
