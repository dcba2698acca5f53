"""Lists, tables and figures as HTML. Every text is escaped here."""

import base64
import io
import warnings
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from fishtally.report.style import Panel
from fishtally.results.rounding import Column


def paragraphs(texts: Sequence[str], style: str = "") -> str:
    """Give each text a paragraph."""
    return "".join(f'<p class="{style}">{escape(text)}</p>' for text in texts)


def bullets(items: Sequence[str]) -> str:
    """List notes, each styled by its kind."""
    rows = (f'<li class="{getattr(x, "severity", "")}">{escape(x)}</li>' for x in items)
    return f"<ul>{''.join(rows)}</ul>" if items else ""


def titled(title: str, body: str) -> str:
    """Put a small heading over a part of the page."""
    return f"<h3>{escape(title[:1].upper() + title[1:])}</h3>{body}"


def table(columns: Sequence[Column]) -> str:
    """Lay out columns under their titles."""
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
    # A header may wrap at its underscores, or a wide table would run off a printed page.
    names = row("th", [column.name for column in columns]).replace("_", "_<wbr>")
    head = (f"<tr>{spans}</tr>" if any(titles) else "") + names
    body = "".join(row("td", cells) for cells in zip(*(c.cells for c in columns), strict=True))
    return f'<div class="wide"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def picture(panel: Panel) -> str:
    """Draw a panel into the page itself."""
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
