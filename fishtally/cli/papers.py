"""``fishtally papers``."""

from typing import Annotated

from typer import Argument, Exit

from fishtally.cli import options as o


def papers(
    designs: Annotated[list[str] | None, Argument(help="Designs to check. Default: all.")] = None,
    style: o.Format = o.Style.table,
) -> None:
    """Recompute the papers' tables beside the printed values.

    Known errata are marked and explained. Exits with 1 on any other difference.

    \b
    Example:
      fishtally papers harvest
    """  # noqa: D301
    from fishtally import validation
    from fishtally.cli import output

    table = validation.papers(*designs or [])
    if style == o.Style.table:
        errata = [text for text in table["erratum"].unique() if text]
        marks = table["erratum"].map({text: f" [{k}]" for k, text in enumerate(errata, 1)})
        numbers = {name: table[name].map("{:,.8g}".format) for name in ("printed", "computed")}
        listed = table.assign(verdict=table["verdict"] + marks.fillna("").astype(str), **numbers)
        output.show(listed.drop(columns=["tolerance", "erratum"]), style)
        print("", *(f"[{k}] {text}" for k, text in enumerate(errata, 1)), "", sep="\n")
        counts = table.groupby(["design", "table"], sort=False)["verdict"].value_counts()
        counts = counts.unstack(fill_value=0).reindex(columns=["matches", "erratum", "differs"])
        output.show(counts.fillna(0).reset_index(), style)
    else:
        output.show(table, style)
    if differing := int((table["verdict"] == "differs").sum()):
        output.say(f"{differing:,} of {len(table):,} figures differ, with no known erratum.")
        raise Exit(1)
    matching = int((table["verdict"] == "matches").sum())
    output.say(
        f"Of {len(table):,} figures, {matching:,} match. The other {len(table) - matching:,} are "
        "known errata, or are known not to reproduce."
    )
