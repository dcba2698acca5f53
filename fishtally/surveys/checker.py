"""Turn one table's columns into checked arrays, and report its problems together."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, ratio
from fishtally._notes import Note
from fishtally.errors import InputError, closest, counted, did_you_mean, fold, listing
from fishtally.surveys import labels, numerals
from fishtally.surveys.schema import Schema, column_option

_SHOWN = 3  # Rows named for each kind of problem.
_LARGEST = 1e12  # No count or measurement of fish comes near this.
_NUMBERED_LABEL = re.compile(
    r"^year(?!s)|(year|yr|quarter|qtr|season|cruise|month|week|day|date|period|age|area|district"
    r"|fishery|code|^run|_group)$",
    re.IGNORECASE,
)


class Checker:
    """Reads the columns of one input table, which may hold text or numbers.

    Each method returns an array with one entry per row, and records what is wrong with the
    column. Call `finish` before using the values. A frame from the table reader has its file in
    ``attrs["source"]`` and spreadsheet row numbers as its index, and messages cite both.
    """

    def __init__(self, frame: pd.DataFrame, schema: Schema, *, may_be_empty: bool = False) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"{schema.name} is a {type(frame).__name__}. "
                "Give a DataFrame, or use the design's reader for files."
            )
        self.schema = schema
        self.source = frame.attrs.get("source", f"The {schema.name} table")
        self.frame = frame.set_axis(schema.rename(list(frame.columns)), axis=1)
        self.problems: list[str] = []
        self.notes: list[str] = []
        self._mark: str | None = None
        self._faulty: dict[str, Flags] = {}
        self._check_header()
        if not len(frame) and not may_be_empty:
            raise InputError(f"{self.source} has a header but no rows. Add the data under it.")

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def rows(self) -> Ints:
        """The number by which each row is known to the user."""
        if pd.api.types.is_integer_dtype(self.frame.index):
            return self.frame.index.to_numpy()
        return np.arange(len(self))

    def refuse(self, rows: Flags, column: str, problem: str) -> None:
        """Record a problem in the flagged rows; `problem` follows the value and gives a remedy."""
        seen = self._faulty.get(column, np.zeros(len(self), bool))
        places = np.flatnonzero(rows & ~seen)
        # A row with its counts across the page has been listed once for each.
        places = places[~pd.Index(self.rows[places]).duplicated()]
        self._faulty[column] = seen | rows
        for place in places[:_SHOWN]:
            cell = self.frame[column].iloc[place] if column in self else ""
            value = "" if pd.isna(cell) else labels.as_text(cell)
            header = self.frame.attrs.get("headers", {}).get(column, column)
            self.problems.append(
                f"{self.source}, row {self.rows[place]}, column {header!r}: "
                f"{repr(value[:60]) if value else 'a blank'} {problem}"
            )
        if len(places) > _SHOWN:
            self.problems[-1] += f" The same goes for rows {listing(self.rows[places[_SHOWN:]])}."

    def finish(self, *others: "Checker") -> None:
        """Raise one error with every problem found so far, here and in `others`."""
        # Two tables may have been made of one, with its faults.
        problems = [*dict.fromkeys(x for check in (self, *others) for x in check.problems)]
        if problems:
            heading = [f"The input has {len(problems)} problems."] if len(problems) > 1 else []
            raise InputError("\n".join(heading + problems))

    def number(
        self, column: str, default: float | None = None, *, signed: bool = False, kind: str = ""
    ) -> Floats:
        """Read numbers, 0 or more unless `signed`. A blank takes `default`, or is refused."""
        if column not in self:
            return np.full(len(self), np.nan if default is None else default, dtype=float)
        values, blank = self._parse(column, kind)
        if default is None:
            self.refuse(blank, column, "is not allowed here. Enter the number.")
        self.refuse(np.abs(values) > _LARGEST, column, "is impossibly large. Correct it.")
        if not signed:
            problem = "is negative. Correct it; if it is a code for unknown, leave the cell blank."
            self.refuse(values < 0, column, problem)
        values = np.where(np.abs(values) > _LARGEST, np.nan, values)
        return values if default is None else np.where(blank, default, values)

    def count(self, column: str, default: float | None = None, *, whole: bool = True) -> Floats:
        """Read numbers of fish: whole ones, unless they may be estimates."""
        values = self.number(column, default, kind="whole" if whole else "count")
        if whole:
            self.refuse(values % 1 > 0, column, "is not a whole number. Enter the count itself.")
        return values

    def fraction(self, column: str, default: float | None = None, *, zero: bool = True) -> Floats:
        """Read shares between 0 and 1; `zero` says whether 0 itself is allowed."""
        values = self.number(column, default, kind="fraction")
        hint = "is above 1. If it is a percentage, divide the column by 100."
        self.refuse((values > 1) & (values <= 100), column, hint)
        self.refuse(values > 1, column, "is above 1. Enter a fraction between 0 and 1.")
        if not zero:
            self.refuse(values < 1e-12, column, "must be above 0. Correct it, or remove the row.")
        return values

    def cv(self, name: str, estimate: Floats) -> Floats:
        """Read the CVs of an estimate from ``NAME_cv``, ``NAME_se`` or ``NAME_variance``.

        A blank is 0.
        """
        column, cv = f"{name}_cv", self.number(f"{name}_cv", 0.0, kind="fraction")
        # A few rough estimates may have such CVs. If most do, they are percentages.
        if (cv > 1).sum() > (cv > 0).sum() / 2:
            problem = f"is above 1. Enter a CV of 12% as 0.12, or give the column as {name}_se."
            self.refuse(cv > 1, column, problem)
        for other, power in ((f"{name}_se", 1), (f"{name}_variance", 0.5)):
            error = self.number(other, 0.0) ** power
            self.refuse((error > 0) & (cv > 0), other, "repeats an error that is given. Keep one.")
            problem = "is the error of an estimate of 0. Add the row to a neighbour, or blank it."
            self.refuse((error > 0) & (estimate == 0), other, problem)
            cv = cv + ratio(error, np.abs(estimate), 0.0)
        return cv

    def label(self, column: str, default: str | None = None) -> Any:
        """Read labels as an object array. A blank takes `default`, or is refused."""
        if column not in self:
            return np.full(len(self), default, dtype=object)
        codes, texts = self._texts(column)
        unified = labels.unify(texts, np.bincount(codes, minlength=len(texts)))
        if changed := sorted(
            {f"{a!r} as {b!r}" for a, b in zip(texts, unified, strict=True) if a != b}
        ):
            text = f"{self.source}, column {column!r}: read {listing(changed, 3)}."
            self.notes.append(Note.routine("spelling", text))
        if default is None:
            self._refuse_blanks(column, codes, texts)
        return np.array([text or default or "" for text in unified], dtype=object)[codes]

    def code(
        self, column: str, default: str | None = None, *, keys: Sequence[str] | None = None
    ) -> Any:
        """Read identifiers exactly as written, and refuse any that a spreadsheet has rounded."""
        if column not in self:
            return np.full(len(self), default, dtype=object)
        codes, texts = self._identifiers(column, keys)
        if default is None:
            self._refuse_blanks(column, codes, texts)
        return np.array([text or default or "" for text in texts], dtype=object)[codes]

    def name(self, column: str) -> Any:
        """Read identifiers that recur, so that two spellings of one must not count as two."""
        self._identifiers(column)
        return self.label(column)

    def key(self, column: str) -> Any:
        """Read identifiers that must each occur once."""
        values = self.code(column, keys=())  # Two that were rounded to one will clash.
        problem = "occurs in an earlier row too. Combine the rows, or give them different names."
        self.refuse(pd.Index(values).duplicated(), column, problem)
        return values

    def choice(self, column: str, meanings: Mapping[str, str], default: str | None = None) -> Any:
        """Read codes from a fixed list, in any letter case; `meanings` has lower-case keys."""
        if column not in self:
            return np.full(len(self), default, dtype=object)
        codes, texts = self._texts(column)
        found = [meanings.get(labels.loosely(text)) if text else default for text in texts]
        unknown = np.array([item is None for item in found], dtype=bool)[codes]
        self.refuse(unknown, column, f"is not understood. Enter one of: {', '.join(meanings)}.")
        return np.array(found, dtype=object)[codes]

    def lookup(
        self,
        column: str,
        keys: Sequence[str],
        table: str | None,
        within: tuple[Ints, Ints] | None = None,
    ) -> Ints:
        """Find each row's identifier among another table's `keys`.

        One that is not there is refused if `table` names that table, and otherwise gives -1.
        `within` numbers the group of each row and of each key, where keys are unique only in one.
        """
        codes, texts = self._identifiers(column, keys)
        if within is None:
            places, repaired = labels.match(texts, keys)
        else:
            codes, pairs = pd.factorize(within[0] * len(texts) + codes)
            groups, own = np.divmod(pairs, len(texts))
            texts = [texts[place] for place in own.tolist()]
            places, repaired = labels.match_within(texts, groups, keys, within[1])
        if repaired:
            found = listing((f"{text!r} to {key!r}" for text, key in repaired), 3)
            text = (
                f"{self.source}, column {column!r}: matched {counted(len(repaired), 'value')} "
                f"despite leading zeros, letter case or spacing ({found})."
            )
            self.notes.append(Note.routine("spelling", text))
        problem = "fits several codes. Restore its leading zeros and letter case, as text."
        self.refuse((places == labels.AMBIGUOUS)[codes], column, problem)
        if table is not None:
            self._refuse_blanks(column, codes, texts)
            unknown = np.flatnonzero(places == labels.UNKNOWN)
            problem = f"is not in the {table} table.{{}} Correct it, or add it there."
            for place in unknown[:_SHOWN]:
                hint = did_you_mean(texts[place], keys)
                self.refuse(codes == place, column, problem.format(hint))
            self.refuse(np.isin(codes, unknown), column, problem.format(""))
        return np.maximum(places, -1)[codes]

    def other_labels(self, blank: str = labels.BLANK) -> dict[str, Any]:
        """Read every column that plays no role as a label to group by.

        One that holds numbers may be an optional column under another name, so it gets a note.
        """
        absent = [role for role in self.schema.optional if role not in self]
        if absent and (numeric := [name for name in self._spare if self._may_measure(name)]):
            text = (
                f"{self.source}: the numbers in {listing(numeric)} serve only as labels, or as "
                "covariates if you name them. It has no "
                f"column {listing(absent, 8)}; if one of those is meant, pass --column ROLE=HEADER."
            )
            self.notes.append(Note.caution("numbers-as-labels", text))
        return {name: self.label(name, blank) for name in self._spare}

    def _may_measure(self, column: str) -> bool:
        if _NUMBERED_LABEL.search(column):
            return False
        texts = [text for text in self._texts(column)[1] if text]
        return bool(texts) and all(map(numerals.is_amount, texts))

    @property
    def _spare(self) -> list[str]:
        return [name for name in self.frame.columns if name not in self.schema.known]

    def _check_header(self) -> None:
        names = list(self.frame.columns)
        if self.schema.missing(names):
            raise InputError(f"{self.source}: {self.schema.explain_missing(names)}")
        lowered = [name.lower() for name in names]
        if twice := sorted({name for name in names if lowered.count(name.lower()) > 1}):
            raise InputError(f"{self.source} has the column {twice[0]!r} twice. Rename one.")
        # A misspelt optional column would pass as a label, and its default would be used instead.
        absent = [role for role in self.schema.optional if role not in names]
        for name in self._spare if absent else ():
            plain = name.endswith("_original") or fold(name) == fold("fish_id")
            if (role := closest(name, absent, cutoff=0.8)) and not plain:
                values = pd.to_numeric(self.frame[name], errors="coerce").to_numpy(float)
                if role == "fish" and numerals.are_serial(values):
                    continue  # Such as "Fish #", which numbers the fish and does not count them.
                self.problems.append(
                    f"{self.source} has a column {name!r} but no {role!r}. Did you mean {role!r}? "
                    f"Then pass {column_option(role, name)}. If it is a label, rename it, or "
                    f"pass --ignore {name}."
                )
        for name in self._spare:
            if (remedy := self.schema.explain_error(name, names)) and self._may_measure(name):
                self.problems.append(
                    f"{self.source} has a column {name!r}, and does not say what it is the error "
                    f'of. {remedy} Otherwise rename it, or pass --ignore "{name}".'
                )

    def _texts(self, column: str) -> tuple[Ints, list[str]]:
        codes, texts = labels.distinct(self.frame[column])
        return codes, ["" if text.lower() in numerals.MISSING_LABELS else text for text in texts]

    def _identifiers(
        self, column: str, keys: Sequence[str] | None = None
    ) -> tuple[Ints, list[str]]:
        """Refuse rounded codes, but for a small number that can be only one of the `keys`."""
        codes, texts = self._texts(column)
        if keys is not None and any(map(labels.has_lost_digits, texts)):
            texts = labels.restored(texts, keys)
        self.refuse(
            np.array([labels.has_lost_digits(text) for text in texts], dtype=bool)[codes],
            column,
            "is a code that a spreadsheet has rounded, and its digits are lost. "
            f"{labels.ROUNDED_REMEDY}",
        )
        return codes, texts

    def _refuse_blanks(self, column: str, codes: Ints, texts: list[str]) -> None:
        blank = np.array([not text for text in texts], dtype=bool)[codes]
        self.refuse(blank, column, "counts as missing, which is not allowed here. Enter a name.")

    def _parse(self, column: str, kind: str) -> tuple[Floats, Flags]:
        series = self.frame[column]
        if pd.api.types.is_numeric_dtype(series):
            values = series.to_numpy(dtype=float, na_value=np.nan)
            return values, np.isnan(values)
        codes, texts = labels.distinct(series)
        mark = self._decimal_mark(column, kind, codes, texts)
        blank = np.array([text.lower() in numerals.MISSING_NUMBERS for text in texts], dtype=bool)
        numbers = [
            int(t) if t.isascii() and t.isdigit() and len(t) < 16 else numerals.parse(t, mark)
            for t in texts
        ]
        values = np.array(numbers, dtype=float)
        name = "comma" if mark == "," else "point"
        problem = f"is not a number (with a decimal {name}, as read here). Enter digits only."
        self.refuse((np.isnan(values) & ~blank)[codes], column, problem)
        return values[codes], blank[codes]

    def _decimal_mark(self, column: str, kind: str, codes: Ints, texts: list[str]) -> str:
        """Settle a column's decimal mark: from itself, from the file, or from what it counts."""
        own = numerals.decimal_marks(texts)
        ambiguous = [text for text in texts if numerals.is_ambiguous(text)]
        if len(own) == 1:
            return own.pop()
        if not ambiguous or own:
            return "."
        if len(self._file_marks) == 1:
            return next(iter(self._file_marks))
        seen = ambiguous[0][-4]
        delimiter = self.frame.attrs.get("delimiter")
        plain = any(text.isdecimal() for text in texts)
        if kind == "fraction" or (seen == "." and delimiter not in (";", "\t")):
            return seen
        if kind == "whole" and (plain or any(text[-3:] != "000" for text in ambiguous)):
            self._mark = "." if seen == "," else ","
        if self._mark is not None or (kind == "count" and delimiter == ","):
            mark = self._mark or "."
            value = numerals.parse(ambiguous[0], mark)
            text = f"{self.source}, column {column!r}: read {ambiguous[0]} as {value:g}."
            self.notes.append(Note.routine("thousands", text))
            return mark
        if seen == "." and delimiter == "\t" and not kind:
            return seen
        self.refuse(
            np.array([numerals.is_ambiguous(text) for text in texts], dtype=bool)[codes],
            column,
            f"is ambiguous: the {seen!r} may mark thousands or decimals, and nothing else in the "
            "file settles it. Save it without thousands separators, or with a fourth decimal.",
        )
        return seen

    @cached_property
    def _file_marks(self) -> set[str]:
        """The decimal marks that the table's numeric columns show beyond doubt."""
        marks: set[str] = set()
        for name in self.schema.roles:
            if name in self and not pd.api.types.is_numeric_dtype(self.frame[name]):
                marks |= numerals.decimal_marks(labels.distinct(self.frame[name])[1])
        return marks
