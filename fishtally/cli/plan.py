"""``fishtally plan hatchery``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fishtally import datasets
from fishtally.cli import options as o
from fishtally.cli.inputs import check_example, gather
from fishtally.errors import InputError

_LONGEST_RANGE = 100_000


def plan(
    file: Annotated[
        Path | None,
        Argument(metavar="[FILE]", help="hatchery, proportion, mark_fraction, pbt_fraction."),
    ] = None,
    example: o.Example = None,
    column: o.Column = None,
    carcasses: Annotated[int | None, Option(help="Carcasses checked for marks.")] = None,
    genotyped: Annotated[int | None, Option(help="Carcasses genotyped.")] = None,
    genotyped_marked: Annotated[
        float | None, Option(help="How many of those are marked. Default: the best number.")
    ] = None,
    genotyped_share: Annotated[
        float | None, Option(help="Instead, genotype this share of both classes.")
    ] = None,
    target_cv: Annotated[
        float | None,
        Option(help="Find the least --genotyped, or without --carcasses the least of those."),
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
    simulate: Annotated[
        int | None, Option(help="Simulate this many surveys, for their SE, bias and coverage.")
    ] = None,
    level: o.Level = 0.95,
    seed: o.Seed = None,
    style: o.Format = o.Style.table,
    out: o.TableOut = None,
    overwrite: o.Overwrite = False,
) -> None:
    """How precise will a carcass survey be, and which fish should be genotyped?

    \b
    Example:
      fishtally plan hatchery --example hatchery-problem-1 --carcasses 100 --genotyped 50
    """  # noqa: D301, D400  (Click needs the backspace, to keep the lines as they are.)
    from fishtally.cli import output
    from fishtally.frequentist import hatchery
    from fishtally.readers.hatchery import read_plan
    from fishtally.storage.tables import write_tables

    inputs = gather([file] if file else None, example, column)
    output.check_destinations(inputs.files, {"--out": out}, overwrite)
    if example:
        check_example(example, "hatchery", ["plan"])
    files = [datasets.folder(example)] if example else inputs.files
    assumed = read_plan(*files, columns=inputs.columns)
    settings: dict[str, Any] = {
        "carcasses": carcasses,
        "genotyped": genotyped,
        "genotyped_marked": genotyped_marked,
        "genotyped_share": genotyped_share,
        "target_cv": target_cv,
        "whole_fish": not fractional,
        "simulate": simulate,
        "level": level,
        "seed": seed,
    }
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
