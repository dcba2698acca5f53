"""One self-contained HTML page to hand in."""

import base64
import io
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from html import escape
from pathlib import Path
from string import Template

import pandas as pd
from matplotlib.figure import Figure

from fishtally.errors import InputError
from fishtally.report import age, escapement, harvest, hatchery, recovery, survival
from fishtally.report.intervals import figure_size, plot_summaries
from fishtally.report.style import Panel
from fishtally.results.cells import By
from fishtally.results.comparison import summaries_of
from fishtally.results.estimate import Estimate
from fishtally.results.rounding import Column, plain_columns, summary_columns
from fishtally.storage.files import atomic, check_writable
from fishtally.surveys.survey import Survey, describe_left_out

_DESIGNS = {
    "harvest": harvest,
    "escapement": escapement,
    "hatchery": hatchery,
    "age": age,
    "recovery": recovery,
    "survival": survival,
}
_LISTED = 500  # Left-out rows that the page lists one by one.
_NUTS = (
    "The model was written in PyMC (Abril-Pla et al. 2023) and sampled in four chains by the "
    "No-U-Turn sampler (Hoffman and Gelman 2014)."
)
_NUTS_CITATIONS = [
    "Abril-Pla, O., and others. 2023. PyMC: a modern, and comprehensive probabilistic programming "
    "framework in Python. PeerJ Computer Science 9: e1516.",
    "Hoffman, M. D., and A. Gelman. 2014. The No-U-Turn sampler. Journal of Machine Learning "
    "Research 15: 1593-1623.",
]
_JOINT = "Joint intervals from draws are those of Mandel and Betensky (2008)."
_JOINT_CITATION = (
    "Mandel, M., and R. A. Betensky. 2008. Simultaneous confidence intervals based on the "
    "percentile bootstrap approach. Computational Statistics and Data Analysis 52: 2158-2165."
)


def write_html(
    path: str | os.PathLike[str],
    survey: Survey,
    *estimates: Estimate,
    by: By = None,
    level: float = 0.95,
    joint: bool = False,
) -> None:
    """Write a report that needs no network: estimates, plots, cautions, methods and provenance.

    Parameters
    ----------
    path : path
        Ending in ``.html``.
    survey : Survey
    *estimates : Estimate
        Made from that survey.
    by, level, joint
        As in `Estimate.summary`.
    """
    if not estimates or any(item.input_hash != survey.fingerprint() for item in estimates):
        raise InputError("Give the survey, and then one or more estimates that were made from it.")
    extras = {name: table for item in estimates for name, table in item.tables.items()}
    write_page(path, survey, estimates, summaries_of(estimates, by, level, joint), extras)


def write_page(
    path: str | os.PathLike[str],
    survey: Survey,
    estimates: Sequence[Estimate],
    summaries: Sequence[pd.DataFrame],
    extras: Mapping[str, pd.DataFrame],
    notes: Sequence[str] = (),
    command: str = "",
) -> None:
    """Write the report for summaries that are already made."""
    target = check_writable(path, [".html"])
    design = _DESIGNS[survey.design]
    quantity = summaries[0].attrs.get("quantity", estimates[0].quantity)
    intervals = Panel(
        "Each point is an estimate, and its line the interval.",
        partial(plot_summaries, summaries, quantity),
        figure_size(summaries),
    )
    left_out = describe_left_out(survey.left_out)
    cautions = [note for table in summaries for note in table.attrs.get("notes", ())]
    cautions += [note for item in estimates for note in item.notes if note not in left_out]
    failed = [p for item in estimates if item.diagnostics for p in item.diagnostics.problems]
    methods, citations = _methods(design.METHODS, estimates, summaries)
    page = Template(Path(__file__).with_name("page.html").read_text("utf-8")).substitute(
        title=escape(f"Estimates of {quantity}"),
        data=escape(f"From {survey.describe()}. Written on {date.today().isoformat()}."),
        alarm="".join(f'<p class="alarm">{escape(problem)}</p>' for problem in failed),
        estimates=_table(summary_columns(summaries)),
        figures="".join(map(_figure, [intervals, *design.panels(survey, estimates)])),
        extras="".join(
            f"<h3>{escape(title[:1].upper() + title[1:])}</h3>{_table(plain_columns(table))}"
            for title, table in extras.items()
        ),
        cautions=_list([*cautions, *notes], "There are none."),
        left_out=_list(left_out, "Every row of the input was used.") + _rows(survey.left_out),
        diagnostics=_list(list(_diagnostics(estimates)), ""),
        methods=escape(methods),
        citations=_list([design.CITATION, *citations], ""),
        command=f"<pre>{escape(command)}</pre>" if command else "",
        provenance=_list(list(_provenance(estimates)), ""),
    )
    with atomic(target) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _list(items: Sequence[str], otherwise: str) -> str:
    if not items:
        return f"<p>{otherwise}</p>"
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in dict.fromkeys(items))}</ul>"


def _table(columns: Sequence[Column]) -> str:
    titles = [column.title for column in columns]
    kinds = [
        ("number" if column.numeric else "text") + " start" * (0 < titles.index(column.title) == k)
        for k, column in enumerate(columns)
    ]
    styles = [f' class="{kind}"' for kind in kinds]

    def row(tag: str, cells: Sequence[str]) -> str:
        parts = (f"<{tag}{s}>{escape(cell)}</{tag}>" for s, cell in zip(styles, cells, strict=True))
        return f"<tr>{''.join(parts)}</tr>\n"

    spans = "".join(
        f'<th colspan="{titles.count(title)}" class="start">{escape(title)}</th>'
        for title in dict.fromkeys(titles)
    )
    head = (f"<tr>{spans}</tr>" if any(titles) else "") + row("th", [c.name for c in columns])
    body = "".join(row("td", cells) for cells in zip(*(c.cells for c in columns), strict=True))
    return f'<div class="wide"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _rows(left_out: pd.DataFrame) -> str:
    if left_out.empty:
        return ""
    label = "The rows"
    if len(left_out) > _LISTED:
        label = f"The first {_LISTED} of {len(left_out):,} rows (--left-out FILE lists them all)"
    table = _table(plain_columns(left_out.head(_LISTED)))
    return f"<details><summary>{label}</summary>{table}</details>"


def _figure(panel: Panel) -> str:
    figure, buffer = Figure(figsize=panel.size, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The table has the label in full.
        panel.draw(figure.add_subplot())
        figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    image, caption = base64.b64encode(buffer.getvalue()).decode(), escape(panel.caption)
    return (
        f'<figure><img alt="{caption}" width="{panel.size[0] * 100:.0f}" '
        f'src="data:image/png;base64,{image}"><figcaption>{caption}</figcaption></figure>'
    )


def _diagnostics(estimates: Sequence[Estimate]) -> Iterator[str]:
    for item in estimates:
        if item.diagnostics:
            yield (
                f"{item.method}: {item.diagnostics} R-hat near 1 means that independent chains "
                "found the same answer; the effective sample size is the number of independent "
                "draws that they are worth; and a divergence is a step that the sampler lost."
            )
        else:
            yield f"{item.method}: it does not use NUTS, so it has no such diagnostics."


def _methods(
    texts: Mapping[str, str], estimates: Sequence[Estimate], summaries: Sequence[pd.DataFrame]
) -> tuple[str, list[str]]:
    sentences = [f"Estimates were made with fishtally {estimates[0].versions['fishtally']}."]
    citations = []
    for item in estimates:
        sentences.append(f"Method {item.method}: {texts[item.method]}")
        if item.diagnostics and item.method != "posterior":  # Its chains are not NUTS.
            sentences.append(_NUTS)
            citations += _NUTS_CITATIONS
    kinds = {kind for table in summaries for kind in table["interval"]}
    if kinds & {"percentile joint", "equal-tailed joint"}:
        sentences.append(_JOINT)
        citations.append(_JOINT_CITATION)
    return " ".join(dict.fromkeys(sentences)), citations


def _provenance(estimates: Sequence[Estimate]) -> Iterator[str]:
    for item in estimates:
        settings = ({} if item.seed is None else {"seed": item.seed}) | dict(item.options)
        yield f"{item.method}: {', '.join(f'{k} {v}' for k, v in settings.items()) or 'defaults'}"
    versions = {name: number for item in estimates for name, number in item.versions.items()}
    yield f"Versions: {', '.join(f'{name} {number}' for name, number in versions.items())}"
    yield f"SHA-256 of the observations: {estimates[0].input_hash}"
