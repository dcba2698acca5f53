"""Keep one species, where a plain table holds several."""

import re

import pandas as pd

from fishtally.errors import InputError, fold, listing
from fishtally.surveys import numerals
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct, loosely, match
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows

_COLUMN = re.compile(
    r"(fish)?(species|spp?|taxon)(code|id|name)?|(scientific|common)name|spe?c?code"
    r"|(valid)?aphia(id)?"
)


def species_column(table: pd.DataFrame) -> str | None:
    """Find the column that names the species."""
    return next((header for header in table if _COLUMN.fullmatch(fold(header))), None)


def species_in(column: pd.Series) -> list[str]:
    """List the species that a column names."""
    return sorted({loosely(text) for text in distinct(column)[1]} - numerals.MISSING_LABELS)


def of_species(
    table: pd.DataFrame, schema: Schema, column: str, species: str | int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a table into the rows of one species and an account of the others."""
    codes, texts = distinct(table[column])
    own = (match(texts, [str(species)])[0] >= 0)[codes]
    if not own.any():
        raise InputError(
            f"The {schema.name} table has no species {species}. It has: {listing(texts, 12)}."
        )
    rows, ids = Checker(table, schema).rows[~own], table[column][~own]
    unnamed = ids.fillna("").astype(str).map(loosely).isin(numerals.MISSING_LABELS)
    reasons = unnamed.map({True: "the species is not given", False: "another species"})
    others = left_out_rows(
        schema.name, rows, ids.to_numpy(), reasons.to_numpy(), matters=unnamed.to_numpy()
    )
    return table[own], others
