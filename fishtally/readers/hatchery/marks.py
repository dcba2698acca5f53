"""The words for a mark in a list of carcasses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fishtally._arrays import Flags
from fishtally._notes import Note
from fishtally.errors import InputError, fold, listing
from fishtally.readers.selection import Selection, Some, texts
from fishtally.surveys import numerals
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct

BLANK = "blank"
# "Present" and "absent" may be said of the fin or of the mark, and "U" is unmarked or unknown.
_FINS = (
    "yes y true t 1 marked mark m clipped clip ad adclip adclipped adiposeclip adiposeclipped "
    "finclip finclipped ad+cwt adcwt hatchery hor h",
    "no n false f 0 unmarked notmarked nomark um nm unclipped notclipped noclip nonclipped "
    "noadclip intact adintact adiposeintact wild natural nor w",
)
_TAGS = ("tag tagged cwt", "notag untagged nottagged nocwt")
_UNREADABLE = {"unknown", "unk", "unreadable", "undetermined", "notread", "unread", "notchecked"}


def _plain(text: str) -> str:
    return fold(text.removesuffix(".0")) or text


def _meanings(marked: Any, unmarked: Any) -> dict[str, bool]:
    return {_plain(x): True for x in marked} | {_plain(x): False for x in unmarked}


@dataclass(frozen=True)
class Words:
    """The user's words, each with whether it means a mark; and whether to expect others."""

    own: dict[str, bool]
    expected: bool

    @classmethod
    def of(cls, marked: Some, unmarked: Some, selection: Selection) -> "Words":
        """Take a reader's keywords."""
        own = _meanings(texts(marked), texts(unmarked))
        if both := [word for word in texts(marked) if not own[_plain(word)]]:
            raise InputError(f"{both[0]!r} is given for both --marked and --unmarked. Choose one.")
        headers = {"", "marked", *map(fold, selection.columns.get("marked", ()))}
        if BLANK in own and headers & {fold(x.rpartition("=")[0]) for x in selection.missing}:
            raise InputError(
                "--missing would make blanks of unknown marks, and you have given a blank a "
                "meaning. Leave it out, as other words are unknown anyway; or name another column."
            )
        return cls(own, selection.drop_incomplete)

    def read(self, check: Checker) -> tuple[Flags, Flags, Any]:
        """Flag the marked and the unmarked rows, and say why each of the others is neither."""
        rows, written = distinct(check.frame["marked"])
        words = [_plain(text) or BLANK for text in written]
        meanings = self._vocabulary(words) | self.own
        marked, unmarked = (np.array([meanings.get(x) is y for x in words]) for y in (True, False))
        unread = np.array([x.lower() in numerals.MISSING_NUMBERS for x in written])
        strange = ~(marked | unmarked | unread | np.isin(words, [*_UNREADABLE]))
        odd = [text for text, flag in zip(written, strange, strict=True) if flag]
        remedy = "Say what they mean with --marked A,B and --unmarked C,D"
        header = check.frame.attrs.get("headers", {}).get("marked", "marked")
        where = f"{check.source}, column {header!r}"
        if not self.own and any(map(numerals.is_amount, odd)):
            raise InputError(
                f"{where} has the numbers {listing(odd)}. If they are counts of marked fish, name "
                "the column of all the fish with --column carcasses=HEADER. If they are codes, "
                "say what they mean with --marked A,B and --unmarked C,D."
            )
        if odd and not (self.expected or (marked.any() and unmarked.any())):
            raise InputError(
                f"{where}: no fish is known to be {'unmarked' if marked.any() else 'marked'}, and "
                f"the words {listing(map(repr, odd))} are not understood. {remedy}, or pass "
                "--drop-incomplete if they are marks that could not be read."
            )
        if BLANK in words and BLANK not in self.own and not (self.expected or unmarked.any()):
            raise InputError(
                f"{where} has blanks, and no fish that is known to be unmarked. If a blank is an "
                "unmarked fish, pass --unmarked blank. If it is a mark that could not be read, "
                "pass --drop-incomplete."
            )
        if odd:
            text = f"{where}: fish with {listing(map(repr, odd))} were left out. {remedy}."
            check.notes.append(Note.at_stake("unknown-marks", text, strange[rows].mean()))
        reasons = np.where(strange, "its mark is not understood", "its mark could not be read")
        return marked[rows], unmarked[rows], reasons[rows]

    def _vocabulary(self, words: list[str]) -> dict[str, bool]:
        """Give the usual words, unless the user's show that the file has other codes."""
        usual = _meanings(*map(str.split, _FINS))
        if any(usual.get(word, meaning) != meaning for word, meaning in self.own.items()):
            return {}
        if any(word.isdigit() and word not in usual and x for word, x in self.own.items()):
            return {word: meaning for word, meaning in usual.items() if word != "1"}
        # Beside words for a clip, "CWT" may be a tagged fish that has its fin.
        return usual if usual.keys() & words else _meanings(*map(str.split, _TAGS))
