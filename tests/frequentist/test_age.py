import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from tests.support.age import REAL, real, sampled, values

EDGES = [0, 25, 35, 45, np.inf]


@pytest.mark.parametrize("name", REAL)
def test_real_surveys_give_their_expected_values(data, name):
    expected, survey = pd.read_csv(data / "age" / name / "expected.csv"), real(data, name)
    for method, column in (("closed-form", "se_analytic"), ("jackknife", "se_jackknife")):
        if column in expected:
            table = ft.estimate(survey, method).summary()
            assert table["age"].tolist() == expected["age"].tolist()
            np.testing.assert_allclose(table["estimate"], expected["proportion"], rtol=1e-9)
            np.testing.assert_allclose(table["se"], expected[column], rtol=1e-9)
    if name != "rock-bass":  # FSA drops the classes that have one aged fish.
        fsa = values(survey, "closed-form", divisor="r-1")[:, 1]
        np.testing.assert_allclose(fsa, expected["se_fsa"], rtol=1e-9)


def composition(fish, fallback=None):
    classes = pd.cut(fish["length"], EDGES, right=False, labels=False)
    key = pd.crosstab(classes, fish["age"], normalize="index")
    key = key if fallback is None else key.reindex(columns=fallback.columns, fill_value=0.0)
    key = key if fallback is None else key.combine_first(fallback)
    return key.mul(classes.value_counts(normalize=True), axis=0).sum().to_numpy(), key


@pytest.mark.parametrize("stranded", [False, True])
def test_subtraction_equals_refitting_without_each_cluster(stranded):
    fish = sampled()
    if stranded:
        fish.loc[(fish["length"] >= 45) & (fish["cluster"] != "h001"), "age"] = np.nan
    full, key = composition(fish)
    refits = [composition(fish[fish["cluster"] != k], key)[0] for k in fish["cluster"].unique()]
    se = np.sqrt(11 / 12 * ((np.array(refits) - full) ** 2).sum(axis=0))
    result = ft.estimate(ft.AgeSurvey(fish=fish, class_edges=EDGES))
    table = result.summary(interval="t")
    np.testing.assert_allclose(table["se"], se)
    np.testing.assert_allclose(table["upper"], full + stats.t.ppf(0.975, 11) * se)
    assert any("45 and over (cluster h001)" in note for note in result.notes) == stranded


def test_a_class_without_aged_fish_is_merged_under_a_rule_and_refused_under_edges(data):
    result = ft.estimate(real(data, "lingcod", class_width=5, class_start=10))
    assert any("no fish was aged in 95 to 100 (1 fish)" in note for note in result.notes)
    edges = list(range(225, 776, 25))
    with pytest.raises(ft.InputError, match=r"7 length classes: 225 to 250 \(\d+ fish\)"):
        ft.estimate(real(data, "siscowet", class_edges=edges))
    for survey, fish in (
        (real(data, "siscowet", class_edges=edges, merge_classes=True), 780),
        (real(data, "lingcod", class_width=2, class_start=10), 1946),
    ):
        result = ft.estimate(survey)
        assert result.summary()["estimate"].sum() == pytest.approx(1)
        assert result.tables["key"].drop_duplicates("length_from")["measured"].sum() == fish
        assert any("come from one cluster" in note for note in result.notes)
        assert not any("reuses" in note for note in result.notes)


def test_equation_8_warns_of_clusters_and_the_ratio_is_reported(data):
    survey = real(data, "lingcod")
    with pytest.warns(ft.FishtallyWarning, match="ignores the clusters"):
        ft.estimate(survey, "closed-form")
    precision = ft.estimate(survey).tables["precision"]
    np.testing.assert_allclose(precision["variance_ratio"][:3], [28.8, 8.8, 15.5], atol=0.05)
    assert precision["effective_n"][0] == pytest.approx(0.2588 * 0.7412 / 0.05594**2, rel=1e-3)


def test_the_effective_size_of_a_simple_random_sample_is_its_size():
    survey = ft.AgeSurvey(fish=sampled(every=1).drop(columns="cluster"), class_width=5)
    assert ft.estimate(survey).tables["sample size"]["effective_n"][0] == pytest.approx(360)


def test_strata_are_weighted_by_their_catches():
    parts = {"a": sampled(seed=2), "b": sampled(seed=3).query("age != 4")}
    fish = pd.concat([part.assign(stratum=name) for name, part in parts.items()])
    strata = pd.DataFrame({"stratum": ["b", "a"], "catch": [3000, 1000], "gear": "net"})
    survey = ft.AgeSurvey(fish=fish, strata=strata, class_width=10)
    a, b = (values(ft.AgeSurvey(fish=part, class_width=10)) for part in parts.values())
    b = np.vstack([b, [0, 0]])
    total = np.column_stack([a[:, 0] + 3 * b[:, 0], np.hypot(a[:, 1], 3 * b[:, 1])])
    np.testing.assert_allclose(values(survey), total / 4)
    np.testing.assert_allclose(values(survey, by=["gear", "age"], numbers=True), total * 1000)
    np.testing.assert_allclose(values(survey, by=["stratum", "age"]), np.vstack([a, b]))
    np.testing.assert_allclose(values(survey, by=["age", "stratum"])[::2], a)
    with pytest.raises(ft.InputError, match="no catch for a"):
        ft.AgeSurvey(fish=fish, strata=strata[:1])


def test_what_cannot_be_computed_is_refused():
    with pytest.raises(ft.InputError, match="names none"):
        ft.estimate(ft.AgeSurvey(fish=sampled().drop(columns="cluster")), "jackknife")
    with pytest.raises(ft.InputError, match="one cluster"):
        ft.estimate(ft.AgeSurvey(fish=sampled(clusters=1)))
    with pytest.raises(ft.InputError, match="need the catch"):
        ft.estimate(ft.AgeSurvey(fish=sampled()), numbers=True)


@pytest.mark.parametrize("method", ["closed-form", "jackknife", "posterior"])
def test_a_saved_result_gives_the_same_summaries(tmp_path, method):
    fish = sampled().assign(sex=np.resize(["F", "M"], 360), stratum=np.repeat(["a", "b"], 180))
    result = ft.estimate(ft.AgeSurvey(fish=fish, class_width=10, open_ends=True), method)
    result.save(tmp_path / "age.nc")
    loaded = ft.load(tmp_path / "age.nc")
    for by in (None, [], ["sex", "age"], ["stratum", "age"]):
        pd.testing.assert_frame_equal(loaded.summary(by), result.summary(by))
    by_sex = result.summary(["sex", "age"]).groupby("age")["estimate"].sum()
    np.testing.assert_allclose(by_sex, result.summary()["estimate"])


def test_a_saved_result_has_the_same_precision(tmp_path):
    result = ft.estimate(ft.datasets.load("swordfish-simulated"))
    result.save(tmp_path / "ages.nc")
    found = ft.results.age.precision(ft.load(tmp_path / "ages.nc"))
    pd.testing.assert_frame_equal(found, result.tables["precision"])
