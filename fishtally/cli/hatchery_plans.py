"""``fishtally plan hatchery``: from assumed shares, as in the paper, or from an earlier survey."""

from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fishtally import datasets
from fishtally.cli import options as o
from fishtally.cli import planning
from fishtally.cli.inputs import Inputs, Job, check_example
from fishtally.errors import InputError

_LONGEST_RANGE = 100_000


def plan(
    job: Job,
    carcasses: Annotated[int | None, Option(help="Carcasses checked for marks.")] = None,
    genotyped: Annotated[int | None, Option(help="Carcasses genotyped.")] = None,
    genotyped_marked: Annotated[
        float | None, Option(help="How many of those are marked. Default: the best number.")
    ] = None,
    genotyped_share: Annotated[
        float | None, Option(help="Instead, genotype this share of both classes.")
    ] = None,
    fractional: Annotated[
        bool, Option("--fractional", help="Let the best split be in fractions of a fish.")
    ] = False,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="INPUT=VALUES",
            help="Vary an input, as in genotyped=10,20, pbt_fraction=0:1:0.1 (from, to, step) or "
            "mark_fraction:B=0.5,0.9 (one hatchery). May be repeated.",
        ),
    ] = None,
    **general: Any,
) -> None:
    """How precise will a carcass survey be, and which fish should be genotyped?

    Give last year's survey, or else a table of assumed shares with the columns hatchery,
    proportion, mark_fraction and pbt_fraction. --carcasses and the options after it are for such a
    table. There --target-cv finds the least --genotyped or, without --carcasses, the fewest fish.
    """  # noqa: D400
    from fishtally.cli import output

    own = {
        "carcasses": carcasses,
        "genotyped": genotyped,
        "genotyped_marked": genotyped_marked,
        "genotyped_share": genotyped_share,
    }
    try:
        assumed = _assumed_shares(job.inputs)
    except InputError as first:
        if sweep or fractional or any(value is not None for value in own.values()):
            raise
        try:
            job.read()
        except InputError as second:
            raise InputError(f"As a survey: {second}\nAs assumed shares: {first}") from None
        planning.plan(job, **general)
        return
    for_surveys = {name: general[name] for name in ("by", "effort", "ratio", "vary", "cost")}
    if any(for_surveys.values()) or any([*job.inputs.rows.values(), *job.setup.reading.values()]):
        raise InputError("An option here is for planning from a survey. Leave it out, or give one.")
    output.check_destinations(job.inputs.files, {"--out": general["out"]}, general["overwrite"])
    settings = {name: general[name] for name in ("target_cv", "simulate", "level", "seed")}
    settings |= {**own, "whole_fish": not fractional}
    _show(assumed, settings, sweep, general["style"], general["out"])


# The command has the options of every design's plan, and then its own.
plan.__signature__ = Signature(  # type: ignore[attr-defined]
    [*signature(planning.plan).parameters.values(), *[*signature(plan).parameters.values()][1:-1]]
)


def _assumed_shares(inputs: Inputs) -> Any:
    from fishtally.readers.hatchery import read_plan

    if inputs.example:
        check_example(inputs.example, "hatchery", ["plan"])
    files = [datasets.folder(inputs.example)] if inputs.example else inputs.files
    return read_plan(*files, columns=inputs.columns)


def _show(
    assumed: Any,
    settings: dict[str, Any],
    sweep: list[str] | None,
    style: o.Style,
    out: Path | None,
) -> None:
    from fishtally.cli import output
    from fishtally.frequentist import hatchery
    from fishtally.storage.tables import write_tables

    if sweep:
        ranges = o.pairs(sweep, "--sweep", "INPUT=VALUES")
        table = hatchery.sweep(assumed, dict(map(_swept, ranges.items())), **settings)
        extras, notes, seed = {}, table.attrs["notes"], table.attrs["seed"]
    else:
        result = hatchery.plan(assumed, **settings)
        table, notes, seed = result.table, result.notes, result.seed
        extras = {"By hatchery": result.by_hatchery}
    if out:
        write_tables({"plan": table, **extras}, out)
    output.show(table, style)
    for title, extra in extras.items() if style == o.Style.table else ():
        print(f"\n{title}")
        output.show(extra, style)
    output.notes([*notes, *output.seed_notes(seed)])


def _swept(pair: tuple[str, str]) -> tuple[str, list[float]]:
    name, colon, hatchery = pair[0].partition(":")
    values = []
    for item in pair[1].split(","):
        numbers = [o.number(text, "--sweep") for text in item.split(":")]
        if len(numbers) > 1:
            start, stop, step = [*numbers, 1.0][:3]
            if len(numbers) > 3 or not (step > 0 and 0 <= (stop - start) / step <= _LONGEST_RANGE):
                raise InputError(
                    f"Cannot sweep over {item!r}. Write FROM:TO:STEP, rising, in at most "
                    f"{_LONGEST_RANGE:,} steps."
                )
            numbers = [
                round(start + k * step, 12) for k in range(int((stop - start) / step + 1e-9) + 1)
            ]
        values += numbers
    return name.replace("-", "_") + colon + hatchery, values
