"""Lay tables out as plain text. A label is never markup, and no number is ever cut short."""

from collections.abc import Sequence
from itertools import groupby

import pandas as pd
from rich.cells import cell_len

from fishtally.results.comparison import VALUES, align, group_columns, method_names
from fishtally.results.rounding import formatted


def printable(text: str) -> str:
    """Escape control characters, which could rewrite the screen."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def plain(table: pd.DataFrame) -> str:
    """Lay out any table."""
    return _layout([_column("", table[name]) for name in table])


def summaries(tables: Sequence[pd.DataFrame]) -> str:
    """Lay out summaries side by side, each under its method and its kind of interval."""
    keys, aligned = align(tables, group_columns(tables[0]))
    columns = [_column("", keys[name]) for name in keys] + [_column("", aligned[0]["n"])]
    scale = pd.concat([table[VALUES] for table in aligned], axis=1)["estimate"]
    for name, table in zip(method_names(tables), aligned, strict=True):
        kinds = table["interval"].dropna().unique()
        title = (
            f"{name}, {table['level'].max() * 100:g}%{f' {kinds[0]}' if len(kinds) == 1 else ''}"
        )
        extra = list(table.columns[table.columns.get_loc("n") + 1 :])
        columns += [_column(title, table[column], scale) for column in VALUES]
        columns += [
            _column(title, table[column]) for column in extra + ["interval"] * (len(kinds) > 1)
        ]
    return _layout(columns)


def _column(title: str, values: pd.Series, scale: object = None) -> tuple[str, list[str]]:
    cells = [printable(cell) for cell in [str(values.name), *formatted(values, scale)]]
    width = max(map(cell_len, cells))
    pads = [" " * (width - cell_len(cell)) for cell in cells]
    right = pd.api.types.is_numeric_dtype(values)
    return title, [
        pad + cell if right else cell + pad for pad, cell in zip(pads, cells, strict=True)
    ]


def _layout(columns: Sequence[tuple[str, list[str]]]) -> str:
    blocks = []
    for title, group in groupby(columns, key=lambda column: column[0]):
        header, *rows = ("  ".join(row) for row in zip(*(cells for _, cells in group), strict=True))
        width = max(cell_len(header), len(title))
        pad = " " * (width - cell_len(header))
        blocks.append([title.ljust(width), pad + header, "-" * width, *(pad + row for row in rows)])
    lines = ["    ".join(parts).rstrip() for parts in zip(*blocks, strict=True)]
    return "\n".join(lines if lines[0] else lines[1:]) + "\n"
