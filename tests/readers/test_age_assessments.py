"""The tables of catches and of ageing error, series, and tables as people type them."""

import io

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from tests.support.age import ageing_error, trawl, values


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str)


FISH = table("cluster,length,age a,10,1 b,10,1 c,30,4 d,30,4")
CLUSTERS = table("cluster,catch a,30 b,50 c,10 d,10")


def shares(*tables, by=None, **options):
    return values(ft.read_age(*tables, **options), "closed-form", by)[:, 0].tolist()


def test_hauls_weigh_as_their_catch_over_their_effort():
    assert shares(FISH, CLUSTERS) == pytest.approx([0.8, 0.2])
    assert shares(FISH, CLUSTERS.assign(effort=[2, 2, 0.5, 0.5])) == pytest.approx([0.5, 0.5])
    assert shares(FISH, CLUSTERS.assign(cluster=list("ABCD"))) == pytest.approx([0.8, 0.2])


def test_the_stratum_and_the_year_may_stand_in_the_clusters_alone():
    labelled = CLUSTERS.assign(stratum=list("xyxy"), year=[1, 1, 1, 1])
    expected = [0.75, 0.25, 5 / 6, 1 / 6]
    assert shares(FISH, labelled, by=["stratum", "age"]) == pytest.approx(expected)
    assert shares(FISH, CLUSTERS.assign(year=[1, 2, 1, 2]), each="year") == pytest.approx(expected)


def test_catches_that_are_not_used_are_counted():
    survey = ft.read_age(FISH, pd.concat([CLUSTERS, table("cluster,catch e,700 f,0")]))
    assert survey.left_out[["id", "fish"]].values.tolist() == [["e", 700], ["f", 0]]


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ((FISH, CLUSTERS[:3]), {}, "no row for 1 cluster .*: d"),
        ((FISH, pd.concat([CLUSTERS, CLUSTERS[:1]])), {}, "occurs twice"),
        ((FISH, CLUSTERS.assign(catch=[1, 1, 0, None])), {}, "(?s)no catch.*no catch"),
        ((FISH, CLUSTERS.assign(effort=[1, 1, 1, None])), {}, "is no effort"),
        ((FISH.drop(columns="cluster"), CLUSTERS), {}, "names none"),
        ((FISH.assign(stratum="x"), CLUSTERS.assign(stratum="y")), {}, "agree on stratum"),
        ((FISH,), {"weighted_key": True}, "needs the catches"),
        ((FISH,), {"each": "year"}, "no label for --each"),
        ((FISH.assign(year=[1, 1, 2, None]),), {"each": "year"}, "no 'year' in 1 row"),
        ((FISH, ageing_error([1, 2, 3])), {}, "no true age 4"),
        ((FISH, ageing_error([1, 2, 3, 4])[1:]), {}, "of age 1 do not add up"),
        ((FISH[:2], ageing_error([1, 2], 0.5)), {}, "cannot be told"),
        ((FISH,), {"ignore": "sex"}, "no column to ignore"),
    ],
)
def test_what_would_give_a_wrong_answer_is_refused(tables, options, message):
    with pytest.raises(ft.InputError, match=message):
        ft.read_age(*tables, **options)


def test_a_catch_below_the_fish_measured_may_be_a_weight():
    with pytest.warns(ft.FishtallyWarning, match="must be in numbers"):
        shares(FISH, CLUSTERS.assign(catch=0.4))


@pytest.mark.parametrize(
    ("column", "labels"),
    [("Year", [2001, 2002]), ("Qtr", [1, 3]), ("haul_date", ["3/6/2001", "2002-06-03"])],
)
@pytest.mark.parametrize("place", [0, 1])
def test_periods_are_not_pooled_silently(column, labels, place):
    tables = [FISH, CLUSTERS]
    tables[place] = tables[place].assign(**{column: labels * 2})
    with pytest.warns(ft.FishtallyWarning, match="share a key.*--each"):
        shares(*tables)


def test_each_year_and_species_has_its_own_key():
    fish = table("year,length,age,fish 1,10,2,1 1,10,,89 2,10,3,1 2,10,,9")
    assert shares(fish, each="year") == [1, 0, 0, 1]
    assert shares(fish.rename(columns={"year": "species"}), each="species") == [1, 0, 0, 1]
    unaged = fish.assign(age=[2, None, None, None])
    with pytest.raises(ft.InputError, match=r"No fish was aged in 2\. .*hierarchical"):
        shares(unaged, each="year")


def test_a_column_that_looks_like_a_role_can_be_ignored():
    fish = FISH.assign(BIOSTRATUM=0)
    with pytest.raises(ft.InputError, match="--ignore BIOSTRATUM"):
        shares(fish)
    assert shares(fish, ignore="biostratum") == [0.5, 0.5]


def test_lengths_written_as_classes():
    fish = table("length,age,fish 5-9,0,2 5-9,,4 10-14,1,3 15+,2,1")
    assert shares(fish) == pytest.approx([0.6, 0.3, 0.1])
    with pytest.raises(ft.InputError, match="overlap"):
        shares(fish.replace("10-14", "8-14"))


def test_a_key_with_its_ages_across():
    key, lengths = table("length,age1,age2,3+ 10,3,1, 20,,1,1"), table("length,fish 10,40 20,10")
    assert shares(lengths, key, lengths_include_aged=True) == pytest.approx([0.6, 0.3, 0.1])
    with pytest.raises(ft.InputError, match="not their proportions"):
        shares(lengths, key.replace("3", "0.75"), lengths_include_aged=True)
    with pytest.raises(ft.InputError, match="Add the length frequency"):
        shares(key)


def test_the_new_tables_however_they_are_saved(tmp_path):
    tables = dict(zip("abc", (*trawl(), ageing_error([1, 2, 3, 4], 0.05)), strict=True))
    expected = values(ft.read_age(*tables.values(), class_width=10))
    for name, frame in tables.items():
        text = frame[::-1].rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
        (tmp_path / f"{name}.csv").write_text(f"Survey of 2020\n\n{text};;\n", "utf-16")
    np.testing.assert_allclose(values(ft.read_age(tmp_path, class_width=10)), expected)
