"""Weighted reaches, estimated mark fractions and numbers of spawners, under every method."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta

import fishtally as ft
from fishtally.frequentist.hatchery import likelihood
from fishtally.validation.hatchery import HatcheryPopulation
from tests.support import hatchery as h
from tests.support.moments import Z, assert_mean, assert_same_moments, assert_variance

QUICK = ["closed-form", "bootstrap", "posterior"]


def rough():
    return h.reaches([2000, 9000], [400, 300], [140, 30], inspected=300, cv=[0.1, 0.15])


def two_broods():
    fish = pd.DataFrame({"age": [3, 4, None, None], "marked": list("yyyn")})
    releases = pd.DataFrame({"age": [3, 4], "mark_fraction": [0.4, 0.9], "inspected": [200, None]})
    return ft.read_hatchery(fish.assign(fish=[40, 90, 50, 420]), releases)


def test_the_delta_method_by_hand():
    spawners, p, cv = np.array([2000, 9000]), np.array([0.7, 0.2]), np.array([0.1, 0.15])
    sampling = spawners**2 @ (p / 2 * (1 - p / 2) / [400, 300]) * 4
    shared = (spawners @ p) ** 2 * (1 - 0.5) / (0.5 * 300)  # One fraction serves both reaches.
    share = spawners @ p / 11_000

    def variance(per_spawner):
        return sampling + shared + ((spawners * cv * per_spawner) ** 2).sum()

    total = ft.estimate(rough()).summary([])
    assert total["se"].item() == pytest.approx(variance(p - share) ** 0.5 / 11_000)
    numbers = ft.estimate(rough(), numbers=True)
    table = numbers.summary([])
    assert table["origin"].tolist() == ["hatchery", "wild"]
    assert table["estimate"].tolist() == pytest.approx([3200, 7800])
    assert table["se"].tolist() == pytest.approx(np.sqrt([variance(p), variance(1 - p)]))
    of_total = numbers.summary("origin", share_of="total").iloc[0]
    assert of_total[["estimate", "se"]].tolist() == pytest.approx([share, total["se"].item()])


def test_replicates_with_their_own_fractions_are_fitted_as_single_surveys_are():
    counts, y, z, mark, tag = h.REGULAR
    marks = np.array([[0.3, 0.95], [0.6, 0.7], mark])
    singly = [h.hatchery_survey(*h.REGULAR).parts[0][1]] * 3
    sample = singly[0]
    stacked = {x: np.array([getattr(sample, x)] * 3) for x in ("marked", "n1", "n2", "y", "z")}
    together = likelihood.maximum(type(sample)(**vars(sample) | stacked), marks)
    for found, own in zip(together, marks, strict=True):
        steps = 1e-4 * np.vstack([np.eye(2), -np.eye(2)])
        around = h.log_likelihood(found[:-1] + steps, counts, y, z, own, tag)
        assert (around < h.log_likelihood(found[:-1], counts, y, z, own, tag)).all()


def test_the_posterior_given_an_estimated_fraction_is_a_ratio_of_betas():
    survey = h.reaches([5000], [2000], [200], inspected=60)
    rng = np.random.default_rng(1)
    exact = rng.beta(200.5, 1800.5, 100_000) / rng.beta(30.5, 30.5, 100_000)
    result = ft.estimate(survey, "posterior", seed=1)
    assert_same_moments(result.draws(), exact, 3000)
    assert result.diagnostics.passed


@pytest.mark.parametrize("method", QUICK)
def test_a_reach_with_no_carcasses_is_blank(method):
    survey = h.reaches([100, 50, 200], [40, 0, 30], [10, 0, 15], mark=1)
    with pytest.warns(ft.FishtallyWarning, match="no carcasses in sample B"):
        result = ft.estimate(survey, method, seed=1, draws=2000)
    assert result.summary()["estimate"].isna().tolist() == [False, True, False]
    assert result.summary([])[["estimate", "lower", "upper"]].isna().all(axis=None)
    for other in (survey.samples.iloc[:, :3], survey.samples.assign(spawners=[40, 0, 30])):
        total = ft.estimate(ft.read_hatchery(other, mark_fraction=1), method, seed=1).summary([])
        assert total["estimate"].item() == pytest.approx(25 / 70, abs=0.01)


@pytest.mark.parametrize("method", QUICK)
@pytest.mark.parametrize("marked", [[0, 0], [45, 0], [50, 8], [3, 1]])
@pytest.mark.parametrize("cv", [0.0, 0.2])
def test_no_limit_on_numbers_is_impossible(method, marked, cv):
    survey = h.reaches([55, 1000], [50, 8], marked, mark=1, cv=cv)
    result = ft.estimate(survey, method, numbers=True, seed=1, draws=2000)
    table, total = result.summary("sample"), result.summary([])
    seen = np.column_stack([marked, np.subtract([50, 8], marked)]).ravel()
    assert (table["lower"] >= seen - 1e-9).all() and (table["upper"] > table["lower"]).all()
    assert cv or (table["upper"] <= np.repeat([55, 1000], 2)).all()
    # Eight carcasses say little about a thousand spawners, even if they are all alike.
    assert (total["upper"] - total["lower"] > 150).all()


def test_more_marks_than_the_fraction_allows_are_pointed_out():
    with pytest.warns(ft.FishtallyWarning, match="allows in sample B"):
        ft.estimate(h.reaches([100, 100], [40, 4], [10, 3], mark=0.5))


def test_a_large_reach_with_no_marks_still_widens_the_interval():
    total = ft.estimate(h.reaches([200, 1800], [100, 10], [80, 0], mark=1)).summary([])
    assert total["upper"].item() == pytest.approx(0.08 + 0.9 * beta(0.5, 10.5).ppf(0.975), abs=0.01)


@pytest.mark.parametrize("method", QUICK)
def test_a_saved_result_keeps_its_weights_and_inspections(method, tmp_path):
    result = ft.estimate(rough(), method, numbers=True, seed=1, draws=2000)
    result.save(tmp_path / "result.nc")
    again = ft.load(tmp_path / "result.nc")
    assert again.survey.fingerprint() == rough().fingerprint()
    for by in ([], ["hatchery", "sample"], ["sample", "origin", "hatchery"]):
        pd.testing.assert_frame_equal(again.summary(by, 0.8), result.summary(by, 0.8))


@pytest.mark.slow
def test_the_hierarchical_model_pools_an_empty_reach_and_estimates_the_fraction():
    survey = h.reaches([900] * 5, [300, 300, 0, 300, 300], [45, 48, 0, 42, 46], inspected=100)
    result = ft.estimate(survey, "hierarchical", numbers=True, seed=1, progress=False)
    assert result.diagnostics.passed
    table = result.summary("sample").query("origin == 'hatchery'")
    assert table["lower"].iloc[2] < 270 < table["upper"].iloc[2]
    assert table["se"].idxmax() == table.index[2]
    # Marks alone say next to nothing about the fraction, so it keeps its inspection's error.
    fraction = result.trace["posterior"]["release_mark_fraction"].to_numpy().ravel()
    assert_mean(fraction, 0.5, 400)
    assert_variance(fraction, beta(50.5, 50.5).var(), 400)
    assert "carcasses" in result.predictive(100)["posterior_predictive"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "by", "options"),
    [(rough, [], {}), (rough, "sample", {"numbers": True}), (two_broods, "hatchery_age", {})],
)
def test_agreement(make, by, options):
    result = ft.validation.agreement(make(), by, seed=1, simulations=200, **options)
    assert result.passed
    assert {"generative_model", "reference_model"} <= set(result.details["route"])
    np.testing.assert_allclose(result.table["curvature_se"], result.table["se"], rtol=1e-3)


@pytest.mark.slow
def test_coverage_with_weighted_reaches_and_an_estimated_fraction():
    design = h.reaches([200, 1800, 600, 90], [100, 50, 60, 15], [0] * 4, 0.6, 80, cv=0.15)
    truth, count = HatcheryPopulation(design, [0.6, 0.1, 0.35, 0.2]), 600
    study = ft.validation.coverage(
        truth, "closed-form", by=[], level=0.9, replicates=count, seed=1, progress=False
    )
    assert study.overall["coverage"].item() >= 0.9 - Z * (0.09 / count) ** 0.5


def test_a_plan_asks_for_no_more_carcasses_than_there_are_spawners():
    survey = h.reaches([200, 1800], [100, 50], [80, 5], mark=1)
    found = ft.plan(survey, target_cv=0.042, by=[]).effort
    assert found["effort"].unique().tolist() == ["carcasses"]
    assert found["planned"].iloc[0] <= 200 and 1500 < found["planned"].iloc[1] <= 1800
    with pytest.raises(ft.InputError, match="number of spawners"):
        ft.plan(survey, target_cv=0.02, by=[])


@pytest.mark.parametrize("target", [0.05, 0.2])
def test_a_plan_reads_the_ages_with_the_carcasses(target):
    fish = pd.DataFrame({"age": [3, 4, None], "marked": list("yyn"), "fish": [10, 60, 130]})
    survey = ft.read_hatchery(fish, pd.DataFrame({"age": [3, 4], "mark_fraction": [0.25, 1]}))
    each = np.repeat([4, 1, 0], [10, 60, 130])
    needed = (each.std() / each.mean() / target) ** 2
    assert ft.plan(survey, target_cv=target).effort["planned"].item() == pytest.approx(
        needed, abs=2
    )
