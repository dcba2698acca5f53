"""Split a DATRAS exchange file, which holds three tables one after another."""

import os
import re
from collections.abc import Iterable
from typing import Any

from fishtally.errors import InputError
from fishtally.readers import clutter, text
from fishtally.readers.sources import Source, sources

_HEADER = re.compile(rb'^"?Record(?:Type|Header)"?([,;\t])', re.IGNORECASE | re.MULTILINE)


def split_exchange_files(inputs: Iterable[Any]) -> list[Any]:
    """Replace each path that holds an exchange file by that file's tables."""
    found: list[Any] = []
    for item in inputs:
        if isinstance(item, list | tuple):
            found += split_exchange_files(item)
        elif isinstance(item, str | os.PathLike):
            parts = [(source, _sections(source)) for source in sources(item)]
            if any(tables for _, tables in parts):  # Its neighbours in a folder are inputs too.
                found += [table for source, tables in parts for table in tables or [source]]
            else:
                found.append(item)
        else:
            found.append(item)
    return found


def _sections(source: Source) -> list[Any]:
    try:
        data, _ = source.decoded
    except InputError:  # The table reader reports it, or passes it over.
        return []
    headers = list(_HEADER.finditer(data)) if _HEADER.match(data) else []
    if len(headers) < 2:
        return []
    tables = []
    for header, end in zip(headers, [*(item.start() for item in headers[1:]), None], strict=True):
        part, delimiter = data[header.start() : end], header[1].decode()
        names = [cell.strip() for cell in text.first_rows(part, delimiter, 1)[0]]
        body, _ = text.read_body(part, delimiter, source.name, 0, len(names), None)
        body.index += data.count(b"\n", 0, header.start())
        table, _ = clutter.tidy(body, names, names, source.name)
        table.attrs = {"source": source.name, "delimiter": delimiter}
        tables.append(table)
    return tables
