"""Keep one species, where plain tables hold several."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fishtally.errors import InputError, fold, listing
from fishtally.readers.species import of_species, species_column, species_in
from fishtally.surveys.age.columns import CLUSTERS, FISH, LENGTHS, STRATA
from fishtally.surveys.labels import match


def one_species(
    tables: dict[str, Any], species: str | int | None, each: Sequence[str]
) -> dict[str, Any]:
    """Cut the tables of fish down to one species, or refuse to give several a single key."""
    kept, left_out = dict(tables), []
    first: dict[str, tuple[str, str]] = {}
    for schema in (FISH, LENGTHS, CLUSTERS, STRATA):
        frame = tables.get(name := schema.name, pd.DataFrame())
        column = species_column(frame)
        if column is None or (species is None and fold(column) in map(fold, each)):
            continue
        if species is None:
            if len(found := species_in(frame[column])) > 1:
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
        kept[name], others = of_species(frame, schema, column, species)
        left_out.append(others)
    if species is None:
        return tables
    if not left_out:
        raise InputError("No table has a column 'species' to choose from. Leave out --species.")
    return kept | {"left_out": pd.concat(left_out, ignore_index=True)}
