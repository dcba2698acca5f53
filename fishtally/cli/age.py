"""The options of ``fishtally age``."""

from dataclasses import replace
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

from typer import Option

from fishtally._notes import Note
from fishtally.cli.inputs import Outcome, Setup
from fishtally.cli.options import names, number, pairs
from fishtally.errors import InputError, choose

EXAMPLE = "--example swordfish-simulated --class-width 10 --method closed-form,jackknife"

_SS3 = ("year", "month", "fleet", "partition", "ageerr", "sexes", "length_bin", "ages")


class Style(StrEnum):
    """How an age composition is printed."""

    table = "table"
    csv = "csv"
    json = "json"
    ss3 = "ss3"


Format = Annotated[
    Style,
    Option("--format", case_sensitive=False, help="How to print; ss3 is for Stock Synthesis."),
]


def setup(
    class_width: Annotated[
        float | None,
        Option(metavar="W", help="The width of the length classes. Default: one per length."),
    ] = None,
    class_start: Annotated[
        float | None, Option(metavar="S", help="The first class's lower edge, with --class-width.")
    ] = None,
    class_edges: Annotated[
        str | None,
        Option(
            metavar="A,B,C",
            help="The classes' edges; each includes its lower one. End with inf for an open class.",
        ),
    ] = None,
    open_ends: Annotated[
        bool, Option("--open-ends", help="Put lengths beyond the edges in the end classes.")
    ] = False,
    merge_classes: Annotated[
        bool | None,
        Option(
            "--merge-classes/--keep-classes",
            help="Join classes with too few aged fish. Default: yes, but not with --class-edges.",
            show_default=False,
        ),
    ] = None,
    plus_age: Annotated[
        int | None, Option(metavar="A", help="Pool this age with all older ones.")
    ] = None,
    max_age: Annotated[
        int | None, Option(metavar="A", help="The oldest age that is real, and not a code.")
    ] = None,
    lengths_include_aged: Annotated[
        bool | None,
        Option(
            "--lengths-include-aged/--lengths-exclude-aged",
            help="With a separate table of lengths: whether it counts the aged fish too.",
            show_default=False,
        ),
    ] = None,
    cluster_within: Annotated[
        list[str] | None,
        Option(metavar="COLUMN[,COLUMN...]", help="Labels within which haul numbers are unique."),
    ] = None,
    catch: Annotated[
        float | None, Option(metavar="N", help="The catch in fish, for a survey without strata.")
    ] = None,
    catch_weight: Annotated[
        float | None,
        Option(metavar="W", help="Or the catch by weight, in the unit of the fish's weights."),
    ] = None,
    numbers: Annotated[
        bool, Option("--numbers", help="Give numbers at age, not proportions. Needs the catch.")
    ] = False,
    species: Annotated[str | None, Option(metavar="CODE", help="Which species to read.")] = None,
    valid_hauls: Annotated[
        list[str] | None,
        Option(metavar="CODE[,CODE...]", help="DATRAS: the values of HaulVal to use. Default: V."),
    ] = None,
    per_hour: Annotated[
        bool, Option("--per-hour", help="DATRAS: weight hauls by their catch per hour.")
    ] = False,
    shared_key: Annotated[
        bool, Option("--shared-key", help="One key over all strata. Default: one for each.")
    ] = False,
    weighted_key: Annotated[
        bool, Option("--weighted-key", help="Raise the aged fish to their haul's catch too.")
    ] = False,
    key: Annotated[
        bool,
        Option(
            "--key", help="Add the key, which is conditional age-at-length; ss3 gives it alone."
        ),
    ] = False,
    ss3: Annotated[
        list[str] | None,
        Option(
            "--ss3",
            metavar="NAME=VALUE",
            help="For --format ss3: year, month, fleet, partition, ageerr, sexes, length_bin, or "
            "ages (as 1-15 or 1,2,4). May be repeated.",
        ),
    ] = None,
) -> Setup:
    """What is the age composition of the catch?

    Reads a table of measured fish, some of them aged; separate tables of lengths and ages; or
    ICES DATRAS records. Further tables give the catches of hauls or strata, or an ageing error.
    """  # noqa: D400
    edges = None
    if class_edges is not None:
        edges = [number(edge, "--class-edges") for edge in class_edges.split(",")]
    return Setup(
        reading={
            "class_width": class_width,
            "class_start": class_start,
            "class_edges": edges,
            "open_ends": open_ends,
            "merge_classes": merge_classes,
            "plus_age": plus_age,
            "max_age": max_age,
            "lengths_include_aged": lengths_include_aged,
            "cluster_within": names(cluster_within),
            "catch": catch,
            "catch_weight": catch_weight,
            "species": species,
            "valid_hauls": names(valid_hauls),
            "per_hour": per_hour,
            "shared_key": shared_key,
            "weighted_key": weighted_key,
        },
        estimating={"numbers": numbers or None},
        finish=partial(_add_tables, key=key),
        layouts={"posterior": _layout},
        writers={Style.ss3: partial(_ss3_rows, conditional=key, **_ss3_settings(ss3))},
    )


def _layout(survey: Any) -> Any:
    from fishtally.estimands.age.layout import Composition

    return Composition.of(survey, numbers=False)


def _add_tables(outcome: Outcome, key: bool) -> Outcome:
    import pandas as pd

    from fishtally.estimands.age.sample_size import sample_size
    from fishtally.frequentist.age import size_at_age
    from fishtally.results.age import precision
    from fishtally.results.comparison import group_columns
    from fishtally.surveys.age import AgeSurvey

    by = group_columns(outcome.summaries[0])
    parts = [precision(item, by).assign(method=item.method) for item in outcome.estimates]
    extras = {**outcome.extras, "Precision": pd.concat(parts, ignore_index=True)}
    notes: list[str] = [
        Note.routine(
            "legend",
            "effective_n is the size of a simple random sample of aged fish that would be as "
            "precise. variance_ratio is the variance over that of equation 8.",
        )
    ]
    survey = outcome.survey
    assert isinstance(survey, AgeSurvey)
    if "age" in by and set(by) <= {"age", *survey.strata_labels}:
        parts = [sample_size(survey, x, by).assign(method=x.method) for x in outcome.estimates]
        extras["Input sample size of each composition"] = pd.concat(parts, ignore_index=True)
    try:
        sizes = size_at_age(survey, level=float(outcome.summaries[0]["level"].iloc[0]))
        extras["Mean size at age"], notes = sizes, [*notes, *sizes.attrs["notes"]]
    except InputError as error:  # Some methods run where the key or the jackknife cannot.
        notes.append(Note.routine("no-mean-size", f"There is no mean size at age. {error}"))
    if key:
        first = outcome.estimates[0]
        extras[f"Age-length key ({first.method})"] = first.tables["key"]
    return replace(outcome, extras=extras, notes=[*outcome.notes, *notes])


def _ss3_settings(given: list[str] | None) -> dict[str, Any]:
    found = pairs(given, "--ss3", "NAME=VALUE")
    found = {choose(name, _SS3, "setting of --ss3 called"): text for name, text in found.items()}
    settings: dict[str, Any] = {k: number(x, "--ss3") for k, x in found.items() if k != "ages"}
    if "ages" in found:
        spans = [
            [int(number(x, "--ss3")) for x in part.split("-")] for part in found["ages"].split(",")
        ]
        settings["ages"] = [age for span in spans for age in range(span[0], min(span[-1], 250) + 1)]
    return settings


def _ss3_rows(outcome: Outcome, **settings: Any) -> str:
    from fishtally.report.stock_synthesis import age_rows
    from fishtally.results.comparison import group_columns

    first, *others = outcome.estimates
    if others or set(group_columns(outcome.summaries[0])) != set(first.default_by):
        raise InputError("--format ss3 takes one method and no --by. To part the rows, use --each.")
    return age_rows(first, **settings)
