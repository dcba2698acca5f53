"""One self-contained HTML page to hand in."""

import base64
import io
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from fishtally._notes import Note, Severity, shareable
from fishtally.errors import FishtallyWarning, InputError, choose
from fishtally.report import age, assurance, escapement, harvest, hatchery, recovery, survival
from fishtally.report.intervals import NAMED, figure_size, plot_summaries
from fishtally.report.sentences import methods
from fishtally.report.style import Panel
from fishtally.results.cells import By
from fishtally.results.comparison import align, group_columns, summaries_of
from fishtally.results.estimate import Estimate
from fishtally.results.rounding import plain_columns, summary_columns
from fishtally.storage.files import check_destination, write
from fishtally.surveys.survey import Survey

_DESIGNS = {
    "harvest": harvest,
    "escapement": escapement,
    "hatchery": hatchery,
    "age": age,
    "recovery": recovery,
    "survival": survival,
}
_LISTED = 500  # Left-out rows that the page lists one by one.
_LARGEST = 20  # Groups that lead the page, where there are many.
_IN_ORDER = re.compile(r"(year|month|week|quarter|period|age|stratum|sample|^by)$", re.IGNORECASE)


def write_html(
    path: str | os.PathLike[str],
    survey: Survey,
    *estimates: Estimate,
    by: By = None,
    level: float = 0.95,
    joint: bool = False,
    checks: str = "quick",
    overwrite: bool = False,
) -> None:
    """Write a report that needs no network: the answer, what could make it wrong, and checks.

    Parameters
    ----------
    path : path
        Ending in ``.html``.
    survey : Survey
    *estimates : Estimate
        Made from that survey.
    by, level, joint
        As in `Estimate.summary`.
    checks : {"quick", "pymc", "none"}
        How to run `agreement`: in NumPy, or through the PyMC models. The latter takes a minute or
        more, and adds the `predictive_check` of a hierarchical fit.
    overwrite : bool
        Replace an existing file even if it is not a fishtally report.
    """
    if not estimates or any(item.input_hash != survey.fingerprint() for item in estimates):
        raise InputError("Give the survey, and then one or more estimates that were made from it.")
    extras = {name: table for item in estimates for name, table in item.tables.items()}
    summaries = summaries_of(estimates, by, level, joint)
    target = check_destination(path, [".html"], survey._files, overwrite)
    for failure in write_page(target, survey, estimates, summaries, extras, checks=checks):
        warnings.warn(failure, FishtallyWarning, stacklevel=2)


def write_page(
    path: Path,
    survey: Survey,
    estimates: Sequence[Estimate],
    summaries: Sequence[pd.DataFrame],
    extras: Mapping[str, pd.DataFrame],
    notes: Sequence[str] = (),
    command: str = "",
    checks: str = "quick",
    interval: str | None = None,
) -> list[Note]:
    """Write the report for summaries that are already made. Give the checks that failed."""
    design, first = _DESIGNS[survey.design], estimates[0]
    quantity = summaries[0].attrs.get("quantity", first.quantity)
    level, by = float(summaries[0]["level"].iloc[0]), group_columns(summaries[0])
    depth = choose(checks, assurance.DEPTHS, "kind of checks called")
    found = assurance.findings(survey, estimates, [x for x in by if x in first.labels], depth)
    failed = [Note.warning("check-failed", item.text) for item in found if item.failed]
    said = [note for item in estimates for note in item.notes]
    said += [note for item in summaries for note in item.attrs.get("notes", ())]
    listed = shareable([*failed, *said, *notes])
    kinds = {kind.value: [note for note in listed if note.severity == kind] for kind in Severity}
    problems = [p for item in estimates if item.diagnostics for p in item.diagnostics.problems]
    if "quantity" in summaries[0].attrs:
        answer, covers = recovery.contrast_headline(summaries[0])
    else:
        named = interval if interval in first.intervals else None
        summary = partial(first.summary, level=level, interval=named)
        answer, covers = design.headline(survey, first, summary)
    whole = _sorted(summaries)
    heading, leading = _leading(whole)
    paragraph, citations = methods(design, survey, estimates, summaries)
    intervals = Panel(
        "Each point is an estimate, and its line the interval.",
        partial(plot_summaries, leading, quantity),
        figure_size(leading),
    )
    further = {"all groups": summary_columns(whole)} if leading is not whole else {}
    further |= {title: plain_columns(item) for title, item in extras.items()}
    page = _template().render(
        title=f"Estimates of {quantity}",
        survey=survey,
        method=first.method,
        today=date.today(),
        answer=answer,
        covers=covers,
        problems=problems,
        notes=kinds,
        heading=heading,
        estimates=summary_columns(leading),
        intervals=intervals,
        findings=found,
        methods=paragraph,
        citations=citations,
        panels=list(design.panels(survey, estimates, level)),
        further=further,
        listed=_LISTED,
        command=command,
        provenance=list(dict.fromkeys(_provenance(estimates))),
    )
    write(path, page.encode())
    return failed


def _sorted(summaries: Sequence[pd.DataFrame]) -> Sequence[pd.DataFrame]:
    """Put the largest groups first, unless the groups have an order of their own, as ages do."""
    if all(map(_IN_ORDER.search, group_columns(summaries[0]))):
        return summaries
    return [x.sort_values("estimate", ascending=False, kind="stable") for x in summaries]


def _leading(whole: Sequence[pd.DataFrame]) -> tuple[str, Sequence[pd.DataFrame]]:
    """Give the rows that lead the page, few enough to be named in a plot, and their heading."""
    by, count = group_columns(whole[0]), max(map(len, whole))
    grouped = f" by {' and '.join(by)}" * bool(by)
    if count <= (NAMED if all(map(_IN_ORDER.search, by)) else _LARGEST + 5):
        return f"Estimates{grouped}", whole
    keys, aligned = align(whole, by)
    rows = aligned[0]["estimate"].nlargest(_LARGEST).index
    largest = [x.loc[rows].assign(**keys.loc[rows]).dropna(subset="level") for x in aligned]
    return f"The {len(rows)} largest of {count:,} groups{grouped}", largest


def _template() -> Any:
    environment = Environment(
        loader=PackageLoader("fishtally.report", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=StrictUndefined,
    )
    environment.globals |= {"png": _png, "plain_columns": plain_columns}
    return environment.get_template("page.html")


def _png(panel: Panel) -> str:
    """Draw a panel, as text that can stand in the page itself."""
    figure, buffer = Figure(figsize=panel.size, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The table has the label in full.
        panel.draw(figure.add_subplot())
        figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _provenance(estimates: Sequence[Estimate]) -> Iterator[str]:
    for item in estimates:
        settings = ({} if item.seed is None else {"seed": item.seed}) | dict(item.options)
        yield f"{item.method}: {', '.join(f'{k} {v}' for k, v in settings.items()) or 'defaults'}"
    versions = {name: number for item in estimates for name, number in item.versions.items()}
    yield f"Versions: {', '.join(f'{name} {number}' for name, number in versions.items())}"
    yield f"SHA-256 of the observations: {estimates[0].input_hash}"
