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


def trap(**columns):
    fish = pd.DataFrame({"stratum": list("ab") * 15, "origin": "wild"} | columns)
    return fish, pd.DataFrame(COUNTS)


def test_fish_that_are_listed_twice():
    fish, counts = trap(MasterID=[f"F{k}" for k in range(30)])
    with pytest.raises(ft.InputError, match="List each fish once"):
        ft.read_escapement(pd.concat([fish, fish], ignore_index=True), counts)
    assert "repeat earlier" in " ".join(
        ft.read_escapement(pd.concat([fish, fish[:1]]), counts).notes
    )
    numbered = pd.concat([fish, fish], ignore_index=True).assign(line=range(60))
    assert "30 rows" in ft.read_escapement(numbered, counts).notes[0]
    assert not ft.read_escapement(*trap(TrapID=["north"] * 30)).notes


@pytest.mark.parametrize("design", ["escapement", "age"])
def test_a_column_fish_id_is_an_id(design):
    fish, counts = trap(fish_id=[f"F{k}" for k in range(30)], length=40, age=2)
    reader, others = getattr(ft, f"read_{design}"), [counts] * (design == "escapement")
    fish = fish.assign(stratum="a")
    assert reader(fish, *others).fish["fish"].sum() == 30
    with pytest.raises(ft.InputError, match="List each fish once"):
        reader(pd.concat([fish, fish], ignore_index=True), *others)


def test_codes_for_unknown_are_no_levels():
    survey = ft.read_escapement(*trap(sex=["F", "M", "U", "F", "M", "NG"] * 5))
    assert survey.fish["sex"].cat.categories.tolist() == ["F", "M"]
    assert "in 10 rows" in survey.notes[0]
    assert "U" in set(ft.read_escapement(*trap(stock=list("TUV") * 10)).fish["stock"])


def test_a_near_miss_is_no_new_origin():
    assert set(ft.read_escapement(*trap(origin=["wild"] * 29 + ["wild."])).fish["origin"]) == {
        "wild"
    }
    with pytest.raises(ft.InputError, match="looks like 'wild'"):
        ft.read_escapement(*trap(origin=["wild"] * 29 + ["wlid"]))


def test_a_full_width_digit_makes_no_new_stratum():
    survey = read({"stratum": [1, 2]}, {"stratum": ["1", "1", "\uff11", "2", "2", "2"]})
    assert sorted(set(survey.fish["stratum"])) == ["1", "2"]


def test_a_stratum_in_scientific_notation():
    survey = read({"stratum": ["1E+00", "1.2E+01"]}, {"stratum": [1, 1, 1, 12, 12, 12]})
    assert survey.counts["stratum"].tolist() == ["1", "12"]
    for counts, fish in ((["9E+00", "1E+01"], ["9", "10"]), (["9", "10"], ["9E+00", "1E+01"])):
        survey = read({"stratum": counts}, {"stratum": fish * 3})
        assert survey.counts["stratum"].tolist() == ["9", "10"]
    with pytest.raises(ft.InputError, match="rounded"):
        read({"stratum": ["10", "11"]}, {"stratum": ["1E+01"] * 6})
