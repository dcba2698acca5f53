import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishtally as ft
from tests.support.age import REAL, real, sampled, values

FISH = sampled()
AGED, UNAGED = FISH.dropna(), FISH[FISH["age"].isna()]


def read(*tables, **options):
    return ft.read_age(*tables, **{"class_width": 10} | options)


def test_lengths_outside_the_classes_need_open_ends():
    with pytest.raises(ft.InputError, match=r"\d+ fish of length \d+ to 19 below .* above"):
        ft.read_age(FISH, class_edges=[20, 35, 50])
    opened = ft.read_age(FISH, class_edges=[20, 35, 50], open_ends=True)
    closed = ft.read_age(FISH, class_edges=[0, 35, FISH["length"].max()])
    assert_allclose(values(opened), values(closed))


def test_a_length_on_a_float_edge_is_in_the_class_above():
    fish = pd.DataFrame({"length": [2.2, 2.3, 2.4, 0.29 * 100 / 10], "age": [1, 2, 3, 4]})
    key = ft.estimate(ft.read_age(fish, class_width=0.1)).tables["key"].query("proportion == 1")
    assert key["length_from"].tolist() == [2.2, 2.3, 2.4, 2.9]


def test_plus_groups_are_pooled_before_the_variance():
    pooled = values(read(FISH.assign(age=FISH["age"].clip(upper=3))))
    written = FISH.assign(age=FISH["age"].map({1: "1", 2: "2", 3: "3+", 4: "3+"}))
    assert_allclose(values(read(FISH, plus_age=3)), pooled)
    assert_allclose(values(read(written)), pooled)
    for table, options in ((written, {"plus_age": 4}), (written.replace("1", "1+"), {})):
        with pytest.raises(ft.InputError, match="cannot be told from older"):
            read(table, **options)
    gaps = read(FISH.assign(age=FISH["age"].map({1: "0", 2: "2", 3: "10", 4: "15"})))
    assert ft.estimate(gaps).summary()["age"].tolist() == [0, 2, 10, 15]


def test_millimetres_against_centimetres_are_flagged():
    lengths = FISH.drop(columns="age")
    with pytest.raises(ft.InputError, match="tenfold"):
        read(lengths, AGED.assign(length=AGED["length"] * 10), lengths_include_aged=True)
    mixed = FISH.assign(length=FISH["length"] * np.where(FISH["cluster"] == "h003", 10, 1))
    with pytest.warns(ft.FishtallyWarning, match="mm mixed with cm"):
        ft.estimate(read(mixed))


def test_missing_codes_must_be_declared_and_drops_are_counted():
    with pytest.raises(ft.InputError, match="--missing"):
        read(FISH.fillna(-9))
    assert_allclose(values(read(FISH.fillna(-9), missing=[-9])), values(read(FISH)))
    for column in ("length", "cluster"):
        gappy = FISH.assign(**{column: FISH[column].mask(FISH.index < 2)})
        with pytest.raises(ft.InputError, match="--drop-incomplete"):
            read(gappy)
        assert read(gappy, drop_incomplete=True).left_out["fish"].sum() == 2


def test_with_two_tables_each_fish_counts_once():
    lengths = FISH.drop(columns="age")
    with pytest.raises(ft.InputError, match="already count the aged fish"):
        read(lengths, AGED)
    for survey in (
        read(AGED, lengths, lengths_include_aged=True),
        read(FISH, lengths, lengths_include_aged=True),
        read(UNAGED, AGED, lengths_include_aged=False),
    ):
        assert_allclose(values(survey, "closed-form"), values(read(FISH), "closed-form"))
        assert_allclose(values(survey), values(read(FISH)))


def test_counts_are_honoured_and_repeated_haul_numbers_are_told_apart():
    counted = FISH.value_counts(dropna=False).rename("count").reset_index()
    assert_allclose(values(read(counted)), values(read(FISH)))
    with pytest.raises(ft.InputError, match="--column fish=N"):
        read(counted.rename(columns={"count": "N"}))
    ship, haul = np.divmod(pd.factorize(FISH["cluster"])[0], 4)
    repeated = FISH.assign(cluster=haul, ship=ship)
    with pytest.raises(ft.InputError, match="--cluster-within ship"):
        read(repeated)
    assert_allclose(values(read(repeated, cluster_within=["ship"])), values(read(FISH)))
    unnamed = repeated.rename(columns={"cluster": "haul"})
    assert_allclose(values(read(unnamed, cluster_within=["ship"])), values(read(FISH)))


def test_a_grouped_lengths_table_sets_the_classes():
    lengths = FISH.drop(columns="age").assign(length=FISH["length"] // 10 * 10)
    found = values(ft.read_age(lengths, AGED, lengths_include_aged=True))
    assert_allclose(found, values(read(FISH)))


def test_a_misnamed_age_column_is_named():
    with pytest.raises(ft.InputError, match="--column age=otolith_age"):
        read(FISH.rename(columns={"age": "otolith_age"}))


def test_an_exchange_file_with_two_species_reads_as_the_separate_files(data, tmp_path):
    sections = []
    for name in ("HH", "HL", "CA"):
        table = pd.read_csv(data / "age" / "ibts-haddock" / f"{name}.csv", dtype=str)
        table.insert(0, "RecordType", name)
        if name != "HH":
            table = pd.concat([table.assign(SpecCode=164744), table[:50].assign(SpecCode=1)])
        sections.append(table.sample(frac=1, random_state=1).to_csv(index=False))
    (tmp_path / "exchange.csv").write_text("".join(sections))
    with pytest.raises(ft.InputError, match="2 species"):
        ft.read_age(tmp_path / "exchange.csv")
    survey = ft.read_age(tmp_path, species=164744, **REAL["ibts-haddock"])
    assert survey.describe() == "51,250 fish, 2,943 aged, from 227 clusters"
    assert_allclose(values(survey), values(real(data, "ibts-haddock")))
    assert (survey.left_out["reason"] == "another species").sum() == 100


def test_a_lengths_table_that_cannot_be_of_the_same_fish_is_refused():
    aged = pd.DataFrame({"length": [10, 12, 20, 22, 30, 32], "age": [1, 1, 2, 2, 3, 3]})
    with pytest.raises(ft.InputError, match="only 2 measured"):
        ft.AgeSurvey(fish=aged, lengths=aged[["length"]][:2], lengths_include_aged=True)
    in_mm = pd.DataFrame({"length": [30, 110, 200, 210, 300]})
    with pytest.raises(ft.InputError, match="mm and cm"):
        ft.AgeSurvey(fish=aged, lengths=in_mm, lengths_include_aged=False)


def test_a_code_for_unknown_can_belong_to_one_column():
    fish = pd.DataFrame({"length": [50, 60, 99, 99], "age": [1, 1, 5, 99]})
    survey = ft.AgeSurvey(fish=fish, missing=["age=99"])
    assert (survey.measured["fish"].sum(), survey.aged["fish"].sum()) == (4, 3)


def test_classes_are_not_merged_where_that_would_move_the_estimate():
    rows = [(haul, 15, None, 50) for haul in range(6)] + [(0, 15, 0, 3)]
    rows += [(haul, 25, age, 10) for haul in range(6) for age in (1, None)]
    fish = pd.DataFrame(rows, columns=["cluster", "length", "age", "fish"])
    table = ft.estimate(ft.AgeSurvey(fish=fish, class_width=10)).summary()
    assert table["estimate"][0] == pytest.approx(303 / 423)


def test_several_species_do_not_share_a_key():
    both = pd.concat(
        [FISH.assign(SPECIES_CODE=11), FISH.assign(SPECIES_CODE=12, age=FISH["age"] + 5)],
        ignore_index=True,
    )
    with pytest.raises(ft.InputError, match="2 species"):
        read(both)
    survey = read(both, species=11)
    assert_allclose(values(survey), values(read(FISH)))
    assert len(survey.left_out) == len(FISH)


def test_a_length_frequency_with_hauls_across_is_refused():
    wide = pd.DataFrame({"length": [20, 30, 40], "first": [5, 9, 0], "second": [1, 2, 3]})
    with pytest.raises(ft.InputError, match="one row for each length"):
        read(AGED.drop(columns="cluster"), wide, lengths_include_aged=False)
