"""How results show themselves in a terminal and in a notebook."""

from html import escape

import pandas as pd

from fishtally._notes import lines

_LAYOUT = {"index": False, "max_rows": 20, "float_format": "{:.6g}".format}


class Displayed:
    """Gives a class its ``repr`` and its notebook view, from a heading, a table and notes."""

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, notes = self._shown()
        return "\n".join([heading, table.to_string(**_LAYOUT), *lines(notes)])

    def _repr_html_(self) -> str:
        heading, table, notes = self._shown()
        items = "".join(f"<li>{escape(note)}</li>" for note in lines(notes))
        return f"<div><b>{escape(heading)}</b>{table.to_html(**_LAYOUT)}<ul>{items}</ul></div>"
