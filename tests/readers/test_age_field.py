"""Catches by weight, keys with their measured fish, and European ages."""

import io
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from tests.support.age import landings
from tests.support.tables import read_texts

FISH = "stratum,length,weight,age,fish\nQ1,60,2,5,20\nQ2,35,0.5,2,20\n"
LANDED = "stratum,landed_kg\nQ1,1000\nQ2,1000\n"
BY_WEIGHT = {"columns": {"catch_weight": "landed_kg"}}
KEY = "length,nl,A1,A2\n20,80,9,1\n30,20,2,8\n"
SALMON = "length,age\n510,1.2\n530,1.2\n550,2.2\n560,1.3\n570,1.3\n590,1.3\n"


@pytest.fixture
def read(tmp_path):
    return partial(read_texts, ft.read_age, tmp_path)


def estimates(survey, by="age", **options):
    table = ft.estimate(survey, "closed-form", **options).summary(by)
    return dict(zip(table[by], table["estimate"], strict=True))


@pytest.mark.parametrize(
    ("fish", "strata", "columns"),
    [
        (FISH, LANDED.replace("landed_kg", "Catch weight"), {}),
        (FISH, LANDED, {"catch_weight": "landed_kg"}),
        (FISH, "stratum,catch,kg\nQ1,7,1000\nQ2,9,1000\n", {"catch_weight": "kg"}),
        (
            "stratum,length,Round (g),age,fish\nQ1,60,2000,5,20\nQ2,35,500,2,20\n",
            "stratum,landed_t\nQ1,1\nQ2,1\n",
            {"catch_weight": "landed_t", "weight": "Round (g)"},
        ),
    ],
)
def test_landings_are_divided_by_the_mean_weight(read, fish, strata, columns):
    survey = read(fish, strata, columns=columns)
    assert estimates(survey, numbers=True) == pytest.approx({2: 2000, 5: 500})
    assert estimates(survey) == pytest.approx({2: 0.8, 5: 0.2})
    assert not any("serve only as labels" in note for note in survey.notes)


@pytest.mark.parametrize("header", ["catch_weight", "Landings (kg)"])
def test_landings_in_a_folder_are_not_passed_over(cli, tmp_path, header):
    (tmp_path / "samples.csv").write_text(FISH.replace("stratum", "gear"))
    (tmp_path / "landings.csv").write_text(f"gear,{header}\nQ1,1000\nQ2,1000\n")
    refusal = cli("age", tmp_path)
    assert refusal.status == 2
    advice = re.findall(r'--column (?:"([^"]+)"|(stratum=\w+))', " ".join(refusal.err.split()))
    run = cli("age", tmp_path, "--format", "csv", *(f"--column={a or b}" for a, b in advice))
    assert pd.read_csv(io.StringIO(run.out))["estimate"].tolist() == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize(
    ("code", "missing"), [("?", []), ("-9", []), ("lost", ["weight=lost"]), ("999", ["weight=999"])]
)
def test_a_weight_may_be_unknown(read, code, missing):
    fish = FISH.replace("weight", "Weight (kg)") + f"Q2,35,{code},2,1\n"
    survey = read(fish, LANDED, missing=missing, **BY_WEIGHT)
    assert estimates(survey, numbers=True) == pytest.approx({2: 2000, 5: 500})


def test_numbers_win_where_a_table_has_both(read):
    survey = read(FISH, "stratum,catch_weight,catch\nQ1,1000,70\nQ2,1000,90\n")
    assert estimates(survey, numbers=True) == pytest.approx({2: 90, 5: 70})


def test_one_catch_on_the_command_line(cli, tmp_path):
    (tmp_path / "fish.csv").write_text("length,weight,age,fish\n60,2,5,20\n35,0.5,2,20\n")
    run = cli("age", tmp_path, "--catch-weight", 1000, "--numbers", "--format", "csv")
    assert pd.read_csv(io.StringIO(run.out))["estimate"].tolist() == pytest.approx([400, 400])


def test_every_weight_counts_where_all_fish_were_weighed():
    fish, strata = landings(weighed="all")
    expected = strata["catch_weight"] / fish.groupby("stratum")["weight"].mean().to_numpy()
    np.testing.assert_allclose(ft.read_age(fish, strata, class_width=10).weights, expected)


@pytest.mark.parametrize("step", [0, 1, 5])
def test_fish_with_no_weight_get_that_of_their_length(step):
    """The aged fish are no fair sample of the lengths, and a lengths table may be in classes."""
    length = np.arange(20.0, 60)
    counts = np.where(length < 30, 100, 10)
    aged = pd.DataFrame({"length": length, "age": length // 20, "weight": 2e-5 * length**2.8})
    lengths = pd.DataFrame({"length": length // step * step if step else length, "fish": counts})
    tables = (
        (aged, lengths)
        if step
        else (pd.concat([aged.assign(fish=1), lengths.eval("fish=fish-1")]),)
    )
    survey = ft.read_age(*tables, catch_weight=1e4, lengths_include_aged=bool(step) or None)
    mean = np.average(aged["weight"], weights=counts)
    assert survey.weights.item() == pytest.approx(1e4 / mean, rel=0.01 if step == 5 else 1e-9)


def test_a_trips_landing_is_divided_by_its_own_mean_weight(read):
    fish = "cluster,sex,length,weight,age,fish\na,F,60,3,5,10\na,M,40,1,2,10\nb,M,35,0.5,2,20\n"
    trips = "cluster,catch_weight\na,1000\nb,1000\n"
    assert estimates(read(fish, trips)) == pytest.approx({2: 0.9, 5: 0.1})
    assert read(fish, trips, each="sex").clusters["catch"].tolist() == [250, 250, 2000]


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([FISH, LANDED], {"columns": {"catch": "landed_kg"}}, "--column catch_weight=landed_kg"),
        ([FISH.replace("weight", "girth"), LANDED], BY_WEIGHT, "--column weight=HEADER"),
        ([FISH.replace(",0.5,", ",,"), LANDED], BY_WEIGHT, "0 fish of 'Q2' had a weight"),
        ([FISH, LANDED.replace("1000", "1")], BY_WEIGHT, "in one unit"),
        ([FISH + "Q2,35,0.9 kg,2,1\n", LANDED], BY_WEIGHT, "row 4, .*'0.9 kg' is not a number"),
        ([FISH + "Q2,35,500,2,1\n", LANDED], BY_WEIGHT, "row 4, column 'weight'"),
        (
            ["length,weight,age,fish\n30,0.3,1,1\n40,12,2,20\n50,6,3,5\n"],
            {"catch_weight": 900},
            "their total",
        ),
        (["length,weight,age\n30,1,1\n"], {"catch": 9, "catch_weight": 9}, "not both"),
        ([KEY.replace("nl", "n")], {}, "--column fish=HEADER"),
        ([KEY.replace("30,20", "30,5")], {}, "--lengths-exclude-aged"),
        ([SALMON], {"plus_age": 5}, "ages in years"),
        ([SALMON + "600,2.75\n"], {}, "neither a whole number nor a European age"),
        (["length,age\n20,2\n30,3\n31,3.2\n"], {}, "not a whole number"),
    ],
)
def test_refusals(read, tables, options, message):
    with pytest.raises(ft.InputError, match=message):
        read(*tables, **options)


@pytest.mark.parametrize(
    ("key", "options", "young"),
    [
        (KEY, {}, 0.76),
        (KEY.replace("nl", "seen"), {"columns": {"fish": "seen"}}, 0.76),
        (KEY, {"lengths_include_aged": False}, (90 * 0.9 + 30 * 0.2) / 120),
        ("length,1,2,total,measured\n10,,,0,25\n20,9,1,10,55\n30,2,8,10,20\n", {}, 0.76),
    ],
)
def test_a_key_with_its_measured_fish(read, key, options, young):
    assert estimates(read(key, **options)) == pytest.approx({1: young, 2: 1 - young})


def test_european_ages(read):
    survey = read(SALMON + "540,E4\n", class_width=200)
    assert estimates(survey) == pytest.approx({"1.2": 2 / 6, "1.3": 3 / 6, "2.2": 1 / 6})
    assert estimates(survey, "total_age") == pytest.approx({4: 2 / 6, 5: 4 / 6})
    assert estimates(survey, "ocean_age") == pytest.approx({2: 0.5, 3: 0.5})
    assert any("'E4'" in note or "E4 for unread" in note for note in survey.notes)
    result = ft.estimate(survey)
    assert set(result.tables["key"]["age"]) == {"1.2", "1.3", "2.2"}
    sizes = ft.frequentist.age.size_at_age(survey).set_index("age")["estimate"]
    assert sizes["1.2"] == pytest.approx(520)


def test_european_ages_across_a_key(read):
    survey = read("length,nl,1.1,1.10,0.2\n400,50,4,0,1\n600,50,0,5,0\n")
    assert estimates(survey, "total_age") == pytest.approx({3: 0.5, 12: 0.5})
    assert estimates(survey) == pytest.approx({"1.1": 0.4, "0.2": 0.1, "1.10": 0.5})
