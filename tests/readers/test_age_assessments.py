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
    with pytest.warns(ft.FishtallyWarning, match="head it catch_weight"):
        shares(FISH, CLUSTERS.assign(catch=0.4))


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("Year", [2001, 2002]),
        ("collection_year", [2001, 2002]),
        ("Year Caught", [2001, 2002]),
        ("Qtr", [1, 3]),
        ("haul_date", ["3/6/2001", "2002-06-03"]),
        ("date", ["3/6/99", "03-Jun-02"]),
    ],
)
@pytest.mark.parametrize("place", [0, 1])
def test_periods_are_not_pooled_silently(column, labels, place):
    tables = [FISH, CLUSTERS]
    tables[place] = tables[place].assign(**{column: labels * 2})
    assert shares(*tables) == pytest.approx([3 / 4, 1 / 4, 5 / 6, 1 / 6])
    assert shares(*tables, by="age") == shares(*tables, ignore=column) == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize("header", ["YR", "quarter", "year_caught"])
def test_a_period_is_not_doubted_as_a_measurement(header):
    survey = ft.read_age(FISH.assign(**{header: [1, 2, 1, 2]}), CLUSTERS)
    assert "numbers-as-labels" not in [note.code for note in survey.notes]


def test_a_brood_year_divides_no_key():
    assert shares(FISH.assign(brood_year=[4, 4, 1, 1]), CLUSTERS) == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize("header", ["event_id", "fishing_set", "HaulKey", "Tow #"])
def test_hauls_are_found_under_other_headers(header):
    assert ft.read_age(pd.concat([FISH, FISH]).rename(columns={"cluster": header})).clustered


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


@pytest.mark.parametrize(("included", "fish"), [(True, [75, 20, 5]), (False, [78, 22, 6])])
def test_a_coarse_lengths_table_keeps_its_own_classes(included, fish):
    aged = table("length,age 11,1 12,1 20,1 21,2 30,2 34,3")
    lengths = table("length,fish 10,60 20,30 30,10")
    found = shares(aged, lengths, lengths_include_aged=included)
    assert found == pytest.approx(np.divide(fish, sum(fish)))


def test_the_longest_aged_fish_is_in_the_key_of_its_class():
    aged, lengths = table("length,age 10,1 20,1 21,2"), table("length,fish 10,60 20,30 25,10")
    assert shares(aged, lengths, lengths_include_aged=True) == pytest.approx([0.8, 0.2])


def test_the_fish_of_a_haul_with_no_catch_can_be_left_out():
    gappy = CLUSTERS.assign(catch=[30, None, 10, 10])
    assert shares(FISH, gappy, drop_incomplete=True) == pytest.approx([0.6, 0.4])
    left_out = ft.read_age(FISH, gappy, drop_incomplete=True).left_out
    assert left_out[["table", "id", "fish"]].values.tolist() == [
        ["fish", "b", 1],
        ["clusters", "b", 0],
    ]
    with pytest.raises(ft.InputError, match="is no catch"):
        shares(FISH, CLUSTERS.assign(catch=None), drop_incomplete=True)


def test_the_sexes_share_a_hauls_catch_but_years_do_not():
    fish = table("cluster,sex,length,age,fish a,F,10,1,3 a,M,10,1,1 b,F,30,4,1 b,M,30,4,1")
    catches, expected = table("cluster,catch a,40 b,20"), [0.75, 0.25, 0.5, 0.5]
    assert shares(fish, catches, each="sex") == pytest.approx(expected)
    apart = fish.assign(fish=1), fish.drop(columns="age"), catches
    assert shares(*apart, each="sex", lengths_include_aged=True) == pytest.approx(expected)
    with pytest.raises(ft.InputError, match="more than one year"):
        shares(fish.rename(columns={"sex": "year"}), catches, each="year")


def test_haul_numbers_within_ships_may_have_lost_their_zeros():
    fish = FISH.assign(ship=list("xxyy"), cluster=["01", "02"] * 2)
    catches = CLUSTERS.assign(ship=list("xxyy"), cluster=["1", "2"] * 2)
    assert shares(fish, catches, cluster_within="ship") == pytest.approx([0.8, 0.2])


def test_ages_and_lengths_must_be_of_one_year_and_species():
    aged, lengths = FISH.drop(columns="cluster"), table("length,fish 10,40 30,10")
    with pytest.raises(ft.InputError, match=r"no fish of 2001.*--ignore year"):
        shares(aged.assign(year=2001), lengths.assign(year=2002), lengths_include_aged=True)
    with pytest.raises(ft.InputError, match="of species cod, and the lengths table of ling"):
        shares(
            aged.assign(species="cod"), lengths.assign(species="ling"), lengths_include_aged=True
        )


@pytest.mark.parametrize(
    ("name", "header", "lacking"),
    [
        ("clusters", "cluster,number", "catch"),
        ("clusters", "haul,catch", "cluster"),
        ("strata", "stratum,abundance", "catch"),
    ],
)
def test_catches_under_other_headers_are_not_passed_over_quietly(tmp_path, name, header, lacking):
    FISH.to_csv(tmp_path / "fish.csv", index=False)
    (tmp_path / "results.csv").write_text("stratum,age,estimate\nx,1,0.5\n")
    (tmp_path / "other.csv").write_text(f"{header}\na,30\n")
    (doubt,) = [note for note in ft.read_age(tmp_path).notes if note.code == "unused-catches"]
    assert doubt.severity == "warning" and "other.csv" not in doubt
    assert f"--column {lacking}=HEADER" in doubt
    (tmp_path / "other.csv").rename(tmp_path / f"{name}.csv")
    with pytest.raises(ft.InputError, match=f"{name}.csv.*no column '{lacking}'"):
        ft.read_age(tmp_path)


def test_a_lengths_table_under_other_headers_is_not_passed_over(tmp_path):
    FISH.to_csv(tmp_path / "fish.csv", index=False)
    (tmp_path / "lengths.csv").write_text("cluster,cm,fish\na,10,30\n")
    with pytest.raises(ft.InputError, match=r"lengths\.csv.*no column 'length'"):
        ft.read_age(tmp_path)


@pytest.mark.parametrize("species", [164712, 126436])
def test_a_datras_row_with_no_accepted_code_is_known_by_its_own(species):
    hh = table("Ship,HaulNo,HaulVal,DataType,HaulDur X,1,V,R,30")
    head = "Ship,HaulNo,LngtCode,LngtClass,SpecCode,Valid_Aphia"
    hl = table(
        f"{head},HLNoAtLngt,SubFactor X,1,1,10,164712,126436,10,1 X,1,1,20,164712,-9,20,1 "
        "X,1,1,20,126436,,10,1 X,1,1,10,5,-9,500,1"
    )
    ca = table(f"{head},Age,NoAtALK X,1,1,10,126436,126436,1,1 X,1,1,20,126436,126436,2,1")
    assert shares(hh, hl, ca, species=species) == pytest.approx([0.25, 0.75])
