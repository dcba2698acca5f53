"""How surveys and results show themselves in a terminal and in a notebook."""

from collections.abc import Mapping, Sequence

import pandas as pd

from fishtally._notes import lines

_LAYOUT = {"index": False, "max_rows": 20, "float_format": "{:.6g}".format}
_NOTEBOOK = """<div><b>{{ heading }}</b>{{ table | safe }}
<ul>{% for line in lines %}<li>{{ line }}</li>{% endfor %}</ul>
{% for name, part in folded.items() %}
<details><summary>{{ name }}</summary>{{ part | safe }}</details>
{% endfor %}</div>"""


def notebook_view(
    heading: str,
    notes: Sequence[str],
    table: pd.DataFrame | None = None,
    folded: Mapping[str, pd.DataFrame] | None = None,
) -> str:
    """Give a heading, a table, notes and tables that unfold, as HTML. pandas escapes the cells."""
    from jinja2 import Template

    return Template(_NOTEBOOK, autoescape=True).render(
        heading=heading,
        table="" if table is None else table.to_html(**_LAYOUT),
        lines=lines(notes),
        folded={name: part.to_html(**_LAYOUT) for name, part in (folded or {}).items()},
    )


class Displayed:
    """Gives a class its ``repr`` and its notebook view, from a heading, a table and notes."""

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, notes = self._shown()
        return "\n".join([heading, table.to_string(**_LAYOUT), *lines(notes)])

    def _repr_html_(self) -> str:
        heading, table, notes = self._shown()
        return notebook_view(heading, notes, table)
