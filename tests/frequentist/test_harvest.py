from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.frequentist.harvest import bootstrap, closed_form, expansion_bias
from fishtally.frequentist.harvest.resampling import creel_factors, creel_size
from tests.support.harvest import harvest_survey
from tests.support.moments import assert_mean, assert_variance


def variance(result, by=None):
    return result.summary(by)["se"].to_numpy() ** 2


def test_totals_of_the_1989_examples(chinook):
    result = closed_form(chinook)
    assert result.summary()["estimate"][0] == pytest.approx(2062.92, abs=0.005)
    assert variance(result)[0] == pytest.approx(218_825.6, abs=0.05)
    assert variance(result, ["stratum", "cohort"]).sum() == pytest.approx(214_507.8, abs=0.05)
    assert variance(result, "fishery")[0] == pytest.approx(177_026.9, abs=0.05)
    coho = closed_form(ft.datasets.load("coho-1989"))
    assert coho.summary()["estimate"][0] == pytest.approx(4882.09, abs=0.005)
    assert variance(coho)[0] == pytest.approx(713_487.2, abs=0.05)


@pytest.mark.parametrize("name", ["chinook-1989", "coho-1989", "coho-hypothetical"])
@pytest.mark.parametrize("form", ["large_sample", "unbiased"])
def test_every_cell_and_covariance(data, name, form):
    expected = pd.read_csv(data / "harvest" / name / "expected.csv").dropna(
        subset=f"variance_{form}"
    )
    result = closed_form(ft.datasets.load(name), unbiased=form == "unbiased")
    cells = expected.merge(result.summary(["stratum", "cohort"]), on=["stratum", "cohort"])
    assert len(cells) == len(expected)
    np.testing.assert_allclose(cells["estimate_y"], cells["estimate_x"], atol=6e-4)
    np.testing.assert_allclose(cells["se"] ** 2, cells[f"variance_{form}"], atol=6e-3)
    own = (cells["se"] ** 2).groupby(cells["stratum"]).sum()
    both = result.summary("stratum").set_index("stratum")["se"][own.index] ** 2
    covariance = cells.groupby("stratum")[f"covariance_{form}"].first()
    np.testing.assert_allclose((both - own) / 2, covariance, atol=6e-3)


def test_equations_8_to_13_as_printed():
    catch, n, a, a1, t, t1, g_n, g_theta = 900, 300, 40, 36, 30, 27, 0.2**2, 0.1**2
    m, theta = np.array([7, 4]), np.array([0.3, 0.1])
    strata = {"catch": catch, "sampled": n, "marked": a, "heads": a1, "tags": t, "decoded": t1}
    survey = harvest_survey(
        m, strata | {"catch_cv": 0.2}, {"tagged_fraction": theta, "expansion_cv": 0.1}
    )
    lam, e = a1 * t1 / (a * t), catch / (catch - 1)
    d = t * (t1 - 1) * a * (a1 - 1) / (t1 * (t - 1) * a1 * (a - 1))
    c = d * catch * (n - 1) / (n * (catch - 1))
    p, k = m / (lam * n), d * (n - 1) / n
    var_p = (p / (lam * n) - (1 - k) * p**2) / k
    var_p *= (1 - m * (1 - c) - lam * n / catch * theta * c) / (e - m * (e - c))
    g_pp = -(1 - k) / k * (1 - c) / (e - c)
    r = catch * p / theta
    own = r**2 * (1 - (1 - var_p / p**2) * (1 - g_n) * (1 - g_theta))
    result = closed_form(survey, unbiased=True)
    np.testing.assert_allclose(variance(result, "cohort"), own)
    assert variance(result)[0] == pytest.approx(
        own.sum() + 2 * r.prod() * (g_n + g_pp - g_n * g_pp)
    )


def test_the_example_of_the_r_package_cwtr():
    strata = {
        "catch": 33_666,
        "sampled": 7618,
        "marked": 140,
        "heads": 138,
        "tags": 116,
        "decoded": 116,
    }
    survey = harvest_survey([1], strata, {"tagged_fraction": 0.01886})
    assert closed_form(survey).summary()["estimate"][0] == pytest.approx(237.7, abs=0.05)


def test_unbiased_form_falls_back_where_c_is_undefined():
    survey = harvest_survey([1], {"marked": 3, "heads": 3, "tags": 2, "decoded": 1})
    result = closed_form(survey, unbiased=True)
    assert variance(result) == pytest.approx(variance(closed_form(survey)))
    assert "equation 6" in result.notes[0]


@pytest.mark.parametrize(
    ("inspected", "printed"),
    [(200, [31.4, 12.3, 5.0]), (400, [17.1, 5.3, 2.4]), (2000, [2.6, 1.0, 0.5])],
)
def test_table_7(inspected, printed):
    found = [100 * expansion_bias(theta, inspected) for theta in (0.02, 0.05, 0.10)]
    assert found == pytest.approx(printed, abs=0.051)


def test_a_biased_fraction_warns():
    survey = harvest_survey([5], cohorts={"tagged_fraction": 0.02, "inspected": 200})
    with pytest.warns(ft.FishtallyWarning, match=r"c000 \(31%\)"):
        closed_form(survey)


def test_strata_share_the_error_of_an_estimated_fraction():
    rng = np.random.default_rng(1)
    survey = harvest_survey(
        np.full((20, 1), 25), cohorts={"tagged_fraction": 0.05, "inspected": 1000}
    )
    tags, tagged = rng.binomial(40_000, 0.25 * 0.05, 20_000), rng.binomial(1000, 0.05, 20_000)
    spread = np.mean((tags / 0.25 / (tagged / 1000) - 40_000) ** 2)
    assert variance(closed_form(survey))[0] == pytest.approx(spread, rel=0.07)
    assert variance(closed_form(survey, independent_strata=True))[0] < spread / 7


def test_labels_on_single_tags_leave_the_total_alone(chinook):
    cohorts = chinook.cohorts.assign(expansion_cv=0.1)
    tags = chinook.recoveries.loc[chinook.recoveries.index.repeat(chinook.recovered.astype(int))]
    tags = tags.drop(columns="recovered").assign(sex=np.resize(["F", "M"], len(tags)))
    whole = closed_form(replace(chinook, cohorts=cohorts), unbiased=True)
    split = closed_form(replace(chinook, cohorts=cohorts, recoveries=tags), unbiased=True)
    assert variance(split) == pytest.approx(variance(whole))
    assert split.summary("sex")["n"].tolist() == [31, 30]


def test_unclipped_fish_are_unknown_to_visual_sampling():
    survey = harvest_survey(
        [[3, 4], [5, 0]], {"detection": ["E", "V"]}, {"visible_fraction": [0.1, 0.0]}
    )
    table = closed_form(survey).summary(["stratum", "cohort"])
    np.testing.assert_allclose(table["estimate"], [60, 80, 200, np.nan])
    assert "cannot be estimated" in table.attrs["notes"][0]


def test_bootstrap_variances_match_table_5(chinook):
    printed = {"troll-2": [12_508, 80], "troll-6": [10_635, 131], "sport-2": [40_563, 752]}
    draws = bootstrap(chinook, seed=1, creel=True).draws(["stratum", "cohort"])
    for stratum, variances in printed.items():
        # The printed values come from 10,000 replicates too, which doubles the error variance.
        assert_variance(draws.sel(stratum=stratum), variances, independent=5000)


def test_bootstrap_redraws_a_fraction_once_per_replicate():
    survey = harvest_survey(np.full((20, 1), 100), cohorts={"expansion_cv": 0.1})
    draws = bootstrap(survey, seed=2).draws()
    assert_mean(draws, 40_000)
    assert_variance(draws, variance(closed_form(survey))[0])


def test_creel_survey_has_the_papers_size_and_cv():
    catch, cv = np.array([1011.0]), np.array([0.12])
    assert [size[0] for size in creel_size(catch, cv)] == [4044, 296]
    factors = creel_factors(np.random.default_rng(3), catch, cv, 20_000)
    assert_mean(factors, 1)
    assert_variance(factors, 0.12**2)


def test_bootstrap_is_unbiased_when_estimates_exceed_the_catch():
    survey = harvest_survey([18, 1], {"catch": 40, "sampled": 20}, {"tagged_fraction": [0.9, 0.05]})
    result = bootstrap(survey, seed=4)
    assert "exceed the catch" in result.notes[0]
    assert_mean(result.draws("cohort"), [40, 40])


def test_groupings_share_their_replicates(chinook):
    result = bootstrap(chinook, seed=5, draws=200)
    np.testing.assert_allclose(result.draws("cohort").sum("cohort"), result.draws())
