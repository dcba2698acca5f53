"""The options of ``fishtally age``."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from typer import Option

from fishtally.cli.inputs import Outcome, Setup
from fishtally.cli.options import names, number

EXAMPLE = "--example swordfish-simulated --class-width 10 --method closed-form,jackknife"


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
    lengths_include_aged: Annotated[
        bool | None,
        Option(
            "--lengths-include-aged/--lengths-exclude-aged",
            help="With a separate table of lengths: whether it counts the aged fish too.",
            show_default=False,
        ),
    ] = None,
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE[,CODE...]", help="Codes for unknown, such as -9 or age=99."),
    ] = None,
    drop_incomplete: Annotated[
        bool, Option("--drop-incomplete", help="Leave out rows with no length or no cluster.")
    ] = False,
    cluster_within: Annotated[
        list[str] | None,
        Option(metavar="COLUMN[,COLUMN...]", help="Labels within which haul numbers are unique."),
    ] = None,
    catch: Annotated[
        float | None, Option(metavar="N", help="The catch in fish, for a survey without strata.")
    ] = None,
    numbers: Annotated[
        bool, Option("--numbers", help="Give numbers at age, not proportions. Needs the catch.")
    ] = False,
    species: Annotated[str | None, Option(metavar="CODE", help="Which species to read.")] = None,
    valid_hauls: Annotated[
        list[str] | None,
        Option(metavar="CODE[,CODE...]", help="DATRAS: the values of HaulVal to use. Default: V."),
    ] = None,
    key: Annotated[bool, Option("--key", help="Add the age-length key as a table.")] = False,
) -> Setup:
    """What is the age composition of the catch?

    Reads a table of measured fish, some of them aged; separate tables of lengths and ages; or
    ICES DATRAS records.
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
            "lengths_include_aged": lengths_include_aged,
            "missing": names(missing),
            "drop_incomplete": drop_incomplete,
            "cluster_within": names(cluster_within),
            "catch": catch,
            "species": species,
            "valid_hauls": names(valid_hauls),
        },
        estimating={"numbers": numbers or None},
        finish=partial(_add_tables, key=key),
    )


def _add_tables(outcome: Outcome, key: bool) -> Outcome:
    import pandas as pd

    from fishtally.estimands.age.precision import precision
    from fishtally.results.comparison import group_columns

    by = group_columns(outcome.summaries[0])
    parts = [precision(item, by).assign(method=item.method) for item in outcome.estimates]
    extras = {**outcome.extras, "Precision": pd.concat(parts, ignore_index=True)}
    notes = [
        "effective_n is the size of a simple random sample of aged fish that would be as precise. "
        "variance_ratio is the variance over that of equation 8."
    ]
    if by == ["age"]:
        sizes = [
            item.tables["sample size"].assign(method=item.method) for item in outcome.estimates
        ]
        extras["Sample size of the whole composition"] = pd.concat(sizes, ignore_index=True)
    if key:
        first = outcome.estimates[0]
        extras[f"Age-length key ({first.method})"] = first.tables["key"]
    return replace(outcome, extras=extras, notes=[*outcome.notes, *notes])
