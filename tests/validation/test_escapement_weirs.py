"""A weir's years, brood tables and mean lengths, each against an answer found another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally._compat import pm, pt
from fishtally.estimands.escapement.choices import run_of
from fishtally.estimands.escapement.means import MeasuredRun
from fishtally.hierarchical.escapement import model
from fishtally.hierarchical.escapement.means import pooled_means
from fishtally.hierarchical.escapement.prediction import reference_alpha
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling import sample
from tests.support.building import assert_trace_belongs_to_model
from tests.support.moments import Z, assert_mean, assert_same_moments

AGES = {"1.2": 4, "1.3": 5, "2.2": 5, "1.4": 6}
COUNTS = [400, 3000, 900]
QUICK = {"draws": 1000, "seed": 1, "progress": False}


def the_run(rng, year=2030, ages=(0.4, 0.3, 0.1, 0.2)):
    """Every fish of three strata. Later fish are older and longer."""
    parts = []
    for stratum, count in enumerate(COUNTS):
        shares = np.array(ages) * np.exp(0.3 * stratum * np.arange(4))
        age = rng.choice(list(AGES), count, p=shares / shares.sum())
        length = rng.normal(130 * pd.Series(age).map(AGES) + 25 * stratum, 50).round()
        parts.append(pd.DataFrame({"stratum": stratum, "year": year, "age": age, "length": length}))
    return pd.concat(parts, ignore_index=True)


def surveyed(rng, fish, size=60, **options):
    strata = fish.groupby(["year", "stratum"])
    counts, sampled = strata.size().reset_index(name="count"), strata.sample(size, random_state=rng)
    return ft.read_escapement(counts, sampled, each="year", **options), sampled


@pytest.fixture(scope="module")
def years():
    rng = np.random.default_rng(1)
    return pd.concat([the_run(rng), the_run(rng, 2031, (0.05, 0.15, 0.1, 0.7))], ignore_index=True)


def test_a_brood_table_is_that_of_fish_labelled_by_hand(years):
    survey, fish = surveyed(np.random.default_rng(2), years)
    found = ft.estimate(survey, "closed-form").summary("brood_year")
    fish = fish.assign(brood=fish["year"] - fish["age"].map(AGES))
    shares = pd.crosstab([fish["year"], fish["stratum"]], fish["brood"], normalize="index")
    count = np.tile(COUNTS, 2)[:, None]
    variance = (count**2 * (1 - 60 / count) * shares * (1 - shares) / 59).sum()
    assert found["brood_year"].tolist() == ["2024", "2025", "2026", "2027"]
    np.testing.assert_allclose(found["estimate"], (count * shares).sum())
    np.testing.assert_allclose(found["se"] ** 2, variance)
    assert "2024, 2025, 2026, 2027 are incomplete" in found.attrs["notes"][0]
    assert (found["upper"] > found["estimate"]).all()


def test_a_year_of_a_series_is_that_year_alone(years):
    series, fish = surveyed(np.random.default_rng(2), years, size=6)
    counts = pd.DataFrame({"year": 2031, "stratum": range(3), "count": COUNTS})
    alone = ft.read_escapement(counts, fish[fish["year"] == 2031], each="year")
    tables = [ft.estimate(x, "closed-form").summary(["year", "total_age"]) for x in (series, alone)]
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(tables[0][columns][3:], tables[1][columns])
    counts = pd.concat([counts.assign(year=2030, count=50), counts])
    other = ft.read_escapement(counts, pd.concat([fish, fish[:9]]), each="year")
    alphas = [reference_alpha(run_of(x), ["age"])[3:] for x in (series, other)]
    np.testing.assert_allclose(*alphas)
    assert alphas[0].sum() == pytest.approx(0.5)


def test_nothing_is_merged_or_pooled_across_years():
    counts = pd.DataFrame({"year": [1, 1, 2, 2], "stratum": list("abab"), "count": 100})
    fish = pd.DataFrame({"year": [1, 2, 2], "stratum": list("aab"), "sex": list("FMM"), "fish": 9})
    survey = ft.read_escapement(counts, fish, each="year")
    merged = ft.read_escapement(counts.assign(collapse="season"), fish, each="year")
    for estimate in (ft.estimate(survey, collapse=True), ft.estimate(merged)):
        assert estimate.summary(["year", "sex"])["estimate"].tolist() == [200, 0, 0, 200]
    with pytest.raises(ft.InputError, match="one run"):
        ft.estimate(survey, pooled=True)
    for method in ("bootstrap", "hierarchical"):
        with pytest.raises(ft.InputError, match="no run borrows"):
            ft.estimate(ft.read_escapement(counts, fish.assign(year=1), each="year"), method)


def test_the_years_have_independent_priors(years):
    built = model(surveyed(np.random.default_rng(2), years.assign(sex=["F", "M"] * 4300))[0])
    with uncompiled():
        level, cells = pm.draw([built["level_effect"], built["interaction"]], 400, random_seed=1)
    assert_mean(np.sign(level[:, 2] * level[:, 3]), 0)  # The last of a year, the first of the next.
    assert_mean(np.sign(cells[:, 0] * cells[:, 1]), 0)
    assert np.sign(level[:, 1] * level[:, 2]).mean() > 0.5


@pytest.mark.slow
def test_a_hierarchical_series_is_saved_whole(years, tmp_path):
    fish = years.assign(sex=["F", "M"] * 4300)
    survey, _ = surveyed(np.random.default_rng(2), fish, mean="length")
    result = ft.estimate(survey, "hierarchical", **QUICK)
    truth = fish.groupby(["year", "age"])["length"].mean().to_numpy()
    table = result.summary(["year", "age"])
    assert (np.abs(table["estimate"] - truth) < Z * table["se"]).all()
    assert_trace_belongs_to_model(result)
    result.save(tmp_path / "fit.nc")
    loaded = ft.load(tmp_path / "fit.nc")
    assert (list(loaded.survey.series), loaded.survey.mean) == (["year"], "length")
    assert loaded.survey.fingerprint() == result.input_hash
    for by in ("brood_year", ["year", "sex", "total_age"]):
        pd.testing.assert_frame_equal(loaded.summary(by, 0.8), result.summary(by, 0.8))


def test_a_mean_has_the_variance_of_a_domain_ratio(years):
    survey, fish = surveyed(np.random.default_rng(2), years[:4300], mean="length")
    found = ft.estimate(survey, "closed-form").summary("total_age").set_index("total_age").loc["5"]
    weight, inside = np.repeat(COUNTS, 60) / 60, fish["age"].map(AGES) == 5
    mean = np.average(fish["length"], weights=weight * inside)
    residual = (inside * (fish["length"] - mean)).groupby(fish["stratum"]).var()
    variance = (np.square(COUNTS) * (1 - 60 / np.array(COUNTS)) * residual / 60).sum()
    assert found["estimate"] == pytest.approx(mean)
    assert found["se"] == pytest.approx(variance**0.5 / (weight * inside).sum())
    with pytest.raises(ft.InputError, match="no shares"):
        ft.estimate(survey).summary("age", share_of="total")


def test_fish_that_were_not_measured_still_weight_their_stratum():
    counts = pd.DataFrame({"stratum": ["a", "b"], "count": [100, 300]})
    fish = pd.DataFrame({"stratum": list("aabbbb"), "sex": list("FFFFMM")})
    survey = ft.read_escapement(counts, fish.assign(mm=[5, 7, 9, None, 0, 4]), mean="MM")
    table = ft.estimate(survey, "closed-form").summary("sex")
    assert table["estimate"].tolist() == pytest.approx([(100 * 6 + 150 * 9) / 250, 4])
    assert table["n"].tolist() == [3, 1] and np.isnan(table["lower"][1])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_intervals_of_means_cover(years, method):
    fish, rng, surveys = years[:4300], np.random.default_rng(3), 100
    truth, hits = fish.groupby("age")["length"].mean(), []
    for seed in range(surveys):
        estimate = ft.estimate(surveyed(rng, fish, mean="length")[0], method, seed=seed, draws=500)
        table = estimate.summary("age", 0.9).set_index("age").reindex(truth.index)
        hits.append(truth.between(table["lower"], table["upper"]))
    assert abs(np.mean(hits) - 0.9) < Z * np.sqrt(0.09 / np.size(hits))


@pytest.mark.slow
def test_pooled_means_match_nuts(years):
    survey, fish = surveyed(np.random.default_rng(2), years[:4300], size=5, mean="length")
    grouping = MeasuredRun(run_of(survey), False).group([])
    within = fish.groupby("stratum")["length"].var().mean()
    with pm.Model() as built:
        sd = pt.sqrt(pm.InverseGamma("variance", 1.5, 1.5 * within))
        between = sd * pm.LogNormal("ratio", np.log(0.25), 1)
        means = pm.Normal("theta", 700, 2000) + between * pm.Normal("z", shape=3)
        means = pm.Deterministic("means", means)
        pm.Normal("length", means[fish["stratum"].to_numpy()], sd, observed=fish["length"])
    run = sample(built, seed=1, progress=False)
    ours = pooled_means(np.random.default_rng(1), grouping, 20_000)[0]
    assert_same_moments(run.values("means"), ours, run.diagnostics.ess)


@pytest.mark.slow
@pytest.mark.parametrize(("by", "mean"), [("brood_year", None), ("total_age", "length")])
def test_agreement(years, by, mean):
    fish = years if mean else years.drop(columns="length")
    survey, _ = surveyed(np.random.default_rng(2), fish, mean=mean)
    result = ft.validation.agreement(survey, by, seed=1, draws=2000, simulations=100)
    assert result.passed, result.notes
    assert {"generative_model", "reference_model"} <= set(result.details["route"])


def test_agreement_catches_a_mean_that_is_not_weighted(years):
    survey, _ = surveyed(np.random.default_rng(2), years[:4300], size=200, mean="length")

    def unweighted(data):
        return ft.estimate(data._with(counts=data.counts.assign(count=1000.0)), "closed-form")

    options = {"pymc": False, "seed": 1, "draws": 500, "simulations": 20}
    assert not ft.validation.agreement(survey, [], estimator=unweighted, **options).passed


def test_a_tower_watched_part_time_has_a_brood_table(years):
    survey, _ = surveyed(np.random.default_rng(2), years, watched=0.5)
    whole = replace(survey, watched=None)
    found, half = (ft.estimate(x, "closed-form").summary("brood_year") for x in (survey, whole))
    np.testing.assert_allclose(found["estimate"], 2 * half["estimate"])
    options = {"pymc": False, "seed": 1, "draws": 2000, "simulations": 30, "traits": "age"}
    assert ft.validation.agreement(survey, "brood_year", **options).passed
