"""Keep one species, where plain tables hold several."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from fishtally.errors import InputError, fold, listing
from fishtally.surveys.age.columns import CLUSTERS, FISH, LENGTHS, STRATA
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct, loosely, match
from fishtally.surveys.survey import left_out_rows

_COLUMN = re.compile(
    r"(species|spp|taxon)(code|id|name)?|(scientific|common)name|spe?c?code|(valid)?aphia(id)?"
)


def one_species(
    tables: dict[str, Any], species: str | int | None, each: Sequence[str]
) -> dict[str, Any]:
    """Cut the tables of fish down to one species, or refuse to give several a single key."""
    kept, left_out = dict(tables), []
    first: dict[str, tuple[str, str]] = {}
    for schema in (FISH, LENGTHS, CLUSTERS, STRATA):
        frame = tables.get(name := schema.name, pd.DataFrame())
        column = next((header for header in frame if _COLUMN.fullmatch(fold(header))), None)
        if column is None or (species is None and fold(column) in map(fold, each)):
            continue
        codes, texts = distinct(frame[column])
        if species is None:
            if len(found := sorted({loosely(text) for text in texts} - {""})) > 1:
                raise InputError(
                    f"The {name} table holds {len(found):,} species ({listing(found, 12)}), which "
                    "cannot share a key. Choose one with --species CODE, or pass "
                    f"--each {column}."
                )
            for own_name in found:
                table, other = first.setdefault(fold(column), (name, own_name))
                if match([own_name], [other])[0][0] < 0:
                    raise InputError(
                        f"The {table} table is of species {other}, and the {name} table of "
                        f"{own_name}. Give tables of one species, or pass --ignore {column}."
                    )
            continue
        own = (match(texts, [str(species)])[0] >= 0)[codes]
        if not own.any():
            raise InputError(
                f"The {name} table has no species {species}. It has: {listing(texts, 12)}."
            )
        kept[name], ids = frame[own], frame[column][~own].to_numpy()
        rows = Checker(frame, schema).rows[~own]
        left_out.append(left_out_rows(name, rows, ids, "another species", matters=False))
    if species is None:
        return tables
    if not left_out:
        raise InputError("No table has a column 'species' to choose from. Leave out --species.")
    return kept | {"left_out": pd.concat(left_out, ignore_index=True)}
