import pandas as pd
import pytest

import fishtally as ft

COUNTS = {"stratum": ["a", "b"], "count": [100, 300]}
FISH = {"stratum": list("aaabbb"), "origin": ["wild", "wild", "hatchery"] * 2}


def read(counts=None, fish=None, *others):
    tables = (FISH | (fish or {}), COUNTS | (counts or {}), *others)
    return ft.read_escapement(*map(pd.DataFrame, tables))


def test_scobis_files_need_no_changes(data):
    folder = data / "escapement" / "snake-steelhead"
    survey = ft.read_escapement(folder)
    assert survey.describe() == "14,781 trapped fish of 165,591 counted in 10 strata"
    weeks = ft.read_escapement(folder, keep_weeks=True).counts["stratum"].tolist()
    assert (weeks[0], weeks[1], weeks[-1]) == ("27A", "28", "27B")


def test_collapsing_adds_counts_and_their_variances():
    counts = read({"collapse": "x", "count_cv": [0.3, 0.4 / 3], "month": ["May", "June"]}).counts
    assert counts.iloc[0].tolist() == ["x", 400, pytest.approx(50 / 400), "May+June"]


def test_probabilities_divide_a_fish():
    chances = {"stock:A": [0.8, 0.4, None, 1, None, None], "stock:B": [0.2, 0.6, None, 0, 1, None]}
    table = ft.estimate(read(fish=chances), "closed-form").summary("stock")
    assert table["estimate"].tolist() == pytest.approx([40 + 100, 80 / 3 + 100])
    assert table["n"].tolist() == pytest.approx([2.2, 1.8])


def test_a_fish_without_an_origin_is_listed():
    survey = read(fish={"origin": ["wild", None, "hatchery"] * 2})
    assert survey.left_out["row"].tolist() == [1, 4]


def test_the_origin_is_never_guessed():
    survey = read(fish={"origin": list("xxyxxy"), "sex": "F"})
    with pytest.raises(ft.InputError, match="--origin"):
        ft.estimate(survey).summary("sex")
    assert ft.estimate(survey, origin="X").summary("sex")["estimate"][0] == pytest.approx(800 / 3)


def confusion(probability):
    levels = {"actual": list("AABB"), "assigned": list("ABAB")}
    return {"trait": "stock", **levels, "probability": probability}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (({"count": [2, 300]},), r"More fish were trapped than counted in stratum a \(3 of 2\)"),
        (({"count": [-1, 300]},), "negative"),
        (({"count_cv": 12},), "0.12"),
        (({"stratum": ["a", "a"]},), "earlier row"),
        ((None, {"stratum": list("aaabbc")}), "not in the counts table"),
        ((None, {"count": 5}), "--column fish=count"),
        (({"sex": "F"}, {"sex": "F"}), "ambiguous"),
        ((None, {"stock:A": 0.5, "stock:B": 0.2}), "add up to 1"),
        ((None, {"stock": "A"}, confusion([0.9, 0.2, 0.1, 0.8])), "add up to 1"),
        ((None, {"stock": "A"}, confusion(0.5)), "cannot tell"),
    ],
)
def test_bad_tables_are_refused(tables, message):
    with pytest.raises(ft.InputError, match=message):
        read(*tables)
