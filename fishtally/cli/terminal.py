"""Lay tables out as plain text. A label is never markup, and no number is ever cut short."""

from collections.abc import Sequence
from itertools import groupby

import pandas as pd
from rich.cells import cell_len

from fishtally.results.rounding import Column, plain_columns, summary_columns


def printable(text: str) -> str:
    """Escape control characters, which could rewrite the screen."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def plain(table: pd.DataFrame) -> str:
    """Lay out any table."""
    return _layout(plain_columns(table))


def summaries(tables: Sequence[pd.DataFrame]) -> str:
    """Lay out summaries side by side, each under its method and its kind of interval."""
    return _layout(summary_columns(tables))


def _padded(column: Column) -> list[str]:
    cells = [printable(cell) for cell in [column.name, *column.cells]]
    width = max(map(cell_len, cells))
    pads = [" " * (width - cell_len(cell)) for cell in cells]
    return [p + cell if column.numeric else cell + p for p, cell in zip(pads, cells, strict=True)]


def _layout(columns: Sequence[Column]) -> str:
    blocks = []
    for title, group in groupby(columns, key=lambda column: column.title):
        header, *rows = map("  ".join, zip(*map(_padded, group), strict=True))
        width = max(cell_len(header), len(title))
        pad = " " * (width - cell_len(header))
        blocks.append([title.ljust(width), pad + header, "-" * width, *(pad + row for row in rows)])
    lines = ["    ".join(parts).rstrip() for parts in zip(*blocks, strict=True)]
    return "\n".join(lines if lines[0] else lines[1:]) + "\n"
