import pickle

import pandas as pd
import pytest

import fishtally as ft
from fishtally._notes import Note, lines, ordered
from fishtally.surveys.survey import describe_left_out, left_out_rows


def test_notes_come_in_the_order_of_what_is_at_stake():
    notes = [
        Note.routine("a", "Tidied."),
        Note.at_stake("b", "A little.", 0.002),
        Note.at_stake("c", "Some.", 0.05),
        "The user's own.",
        Note.at_stake("d", "Much.", 0.4),
        Note.scope("e", "Wild fish."),
        Note.routine("f", "Sorted."),
        Note.routine("a", "Tidied."),
    ]
    assert lines(notes) == [
        "Note: Wild fish.",
        "Warning: Much.",
        "Warning: Some.",
        "Note: A little.",
        "Note: The user's own.",
        "Note: Tidied. Sorted.",
    ]


def test_rows_that_cannot_matter_share_one_note():
    reasons, matters = ["copy", "copy", "chum", "lost"], [False, False, False, True]
    rows = left_out_rows("fish", [2, 3, 4, 5], "", reasons, [0, 0, 0, 30], matters)
    lost, rest = describe_left_out(rows, lambda rows: rows["fish"].sum() / 100)
    assert (lost.severity, lost.share, rest.severity) == ("warning", 0.3, "routine")
    assert "1 row of fish: chum; 2 rows of fish: copy" in rest


def test_a_note_keeps_its_code_when_pickled_and_saved(tmp_path):
    fish = pd.DataFrame({"stratum": "a", "origin": ["wild", ""], "fish": [90, 10]})
    survey = ft.EscapementSurvey(counts=pd.DataFrame({"stratum": ["a"], "count": [500]}), fish=fish)
    with pytest.warns(ft.FishtallyWarning, match="origin is not known"):
        result = ft.estimate(survey, "closed-form")
    result.save(tmp_path / "result.nc")
    for copy in (pickle.loads(pickle.dumps(result)), ft.load(tmp_path / "result.nc")):
        (note,) = ordered(copy.notes)
        assert (note.code, note.severity, note.share) == ("left-out", "warning", 0.1)
