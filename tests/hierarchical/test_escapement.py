import numpy as np
import pandas as pd
import pytest
from scipy.stats import dirichlet_multinomial

import fishtally as ft
from fishtally.estimands.escapement.choices import run_of
from fishtally.hierarchical.escapement import generative_model, likelihood, model, reference_model
from fishtally.hierarchical.escapement.effects import build
from fishtally.hierarchical.escapement.prediction import Trends
from fishtally.hierarchical.sampling import sample
from fishtally.validation.escapement import EscapementPopulation
from tests.support.moments import assert_mean, assert_same_moments

QUICK = {"draws": 1000, "seed": 1, "progress": False}
COMPLETE = [("4", "A", 30), ("4", "B", 10), ("5", "A", 8), ("5", "B", 25)]
STOCK_ONLY = [(None, "A", 60), (None, "B", 20)]
AGE_ONLY = [("4", None, 30), ("5", None, 50)]


def one_stratum(rows, **more):
    fish = pd.DataFrame(rows, columns=["age", "stock", "fish"]).assign(stratum="s", origin="W")
    fish.loc[len(fish)] = [None, None, 100, "s", "H"]
    counts = pd.DataFrame({"stratum": ["s"], "count": 10**8})
    return ft.EscapementSurvey(counts=counts, fish=fish, **more)


def assert_adds_up(estimate, first, second, total):
    both = estimate.draws([first, second])
    np.testing.assert_allclose(both.sum(first), estimate.draws(second), atol=1e-6)
    np.testing.assert_allclose(both.sum([first, second]), estimate.draws().sel(origin="W"))
    np.testing.assert_allclose(estimate.draws().sum("origin"), total)


@pytest.mark.nuts
@pytest.mark.parametrize("partial", [STOCK_ONLY, STOCK_ONLY + AGE_ONLY])
def test_the_posterior_matches_nuts(partial):
    survey = one_stratum(COMPLETE + partial)
    run = sample(reference_model(survey), seed=1, progress=False)
    nuts = 10**8 * run.values("p")[:, 0, [1]] * run.values("q")[:, 0]
    exact = ft.estimate(survey, "posterior", seed=1).draws(["age", "stock"]).to_numpy()
    assert_same_moments(nuts, exact.reshape(-1, 4), run.diagnostics.ess)


def test_traits_that_never_meet_keep_their_margins():
    estimate = ft.estimate(one_stratum(STOCK_ONLY + AGE_ONLY), "posterior", seed=1)
    assert_mean(estimate.draws("age")[:, 0] / estimate.draws([]), 30 / 80)
    assert_mean(estimate.draws("stock")[:, 0] / estimate.draws([]), 60 / 80)


def test_a_census_leaves_no_doubt():
    fish = pd.DataFrame({"stratum": 1, "origin": "W", "sex": list("FFM")})
    survey = ft.EscapementSurvey(counts=pd.DataFrame({"stratum": [1], "count": 3}), fish=fish)
    assert (ft.estimate(survey, "posterior", seed=1).draws("sex") == [2, 1]).all()


def test_the_population_draws_as_the_generative_model_does():
    from fishtally._compat import pm

    rates = {"trap_rate": [0.1, 0.3], "subsample_rate": [0.5, 0.9]}
    strata = pd.DataFrame({"stratum": ["a", "b"], "count": 500, "wild_share": [0.4, 0.7]} | rates)
    cells = {"stratum": list("aabb"), "sex": list("FMFM"), "share": [0.8, 0.2, 0.4, 0.6]}
    population, rng = EscapementPopulation(strata, pd.DataFrame(cells)), np.random.default_rng(1)
    runs = [run_of(population.simulate(rng)) for _ in range(500)]
    built = generative_model(
        population.simulate(rng),
        origin_shares=[[0.6, 0.4], [0.3, 0.7]],
        composition=[[0.8, 0.2], [0.4, 0.6]],
        **rates,
    )
    variables = [built["by_origin"], built["by_group"]]
    origins, groups = pm.draw(variables, 1000, random_seed=1, mode="FAST_COMPILE")
    assert_same_moments([run.trapped for run in runs], origins)
    assert_same_moments([run.examined(["sex"]) for run in runs], groups)


def test_the_model_is_the_generative_multinomial_with_its_shares_summed_out():
    survey, traits = ft.datasets.load("steelhead-simulated"), ["age", "stock"]
    run, built = run_of(survey), model(survey, traits=traits)
    structure, rng = build(run, traits), np.random.default_rng(1)
    potential = built.replace_rvs_by_values([built["fish"]])[0]
    gaps = []
    for _ in range(2):
        point = {
            v.name: rng.normal(size=built[v.name].shape.eval(mode="FAST_COMPILE"))
            for v in built.value_vars
        }
        point["raw_trend"] *= 0
        point["raw_interaction"] *= 0
        trends = Trends(
            structure=structure,
            constant=point["main"][None] @ structure.member,
            trend=point["raw_trend"][None],
            concentration=np.exp(point["log_concentration"])[None],
        )
        expected = pointwise = 0
        for s in range(27):
            alphas = [trends.alpha(s, part) for part in (0, 1)]
            pointwise += likelihood.stratum_log_likelihood(
                likelihood.samples(run, traits), s, alphas
            )
            for alpha, counts in zip(alphas, (run.trapped, run.examined(traits)), strict=True):
                expected += dirichlet_multinomial.logpmf(counts[s], alpha[0], counts[s].sum())
        assert pointwise[0] == pytest.approx(expected)
        values = {v: point[v.name] for v in built.value_vars}
        gaps.append(potential.eval(values, mode="FAST_COMPILE") - expected)
    assert gaps[0] == pytest.approx(gaps[1])


@pytest.mark.nuts
def test_unsampled_weeks_are_estimated_and_groups_add_up(data, tmp_path):
    weeks = ft.read_escapement(data / "escapement" / "snake-chinook", keep_weeks=True)
    estimate = ft.estimate(weeks, "hierarchical", **QUICK)
    assert estimate.diagnostics.passed
    assert_adds_up(estimate, "BY", "GenStock", 132_432)
    assert estimate.summary("stratum").set_index("stratum").loc["27", "lower"] > 0
    assert any("come from the trend" in note for note in estimate.notes)
    estimate.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        ft.load(tmp_path / "fit.nc").summary("BY"), estimate.summary("BY")
    )
    with pytest.raises(ft.InputError, match="--traits MPG"):
        estimate.summary("MPG")


@pytest.mark.nuts
def test_a_confusion_matrix_enters_the_likelihood():
    levels = {"trait": "stock", "actual": list("AABB"), "assigned": list("ABAB")}
    confusion = pd.DataFrame(levels | {"probability": [0.9, 0.1, 0.3, 0.7]})
    survey = one_stratum([("4", "A", 1200), ("4", "B", 800)], confusion=confusion)
    estimate = ft.estimate(survey, "hierarchical", **QUICK)
    share = estimate.draws("stock")[:, 0] / estimate.draws([])
    assert_mean(share, (0.6 - 0.3) / 0.6, estimate.diagnostics.ess)
    assert float(share.std()) == pytest.approx(np.sqrt(0.24 / 2000) / 0.6, rel=0.15)


def test_the_posteriors_groups_add_up(data):
    survey = ft.read_escapement(data / "escapement" / "snake-steelhead")
    assert_adds_up(ft.estimate(survey, "posterior", draws=100, seed=1), "BY", "GenStock", 165_591)
