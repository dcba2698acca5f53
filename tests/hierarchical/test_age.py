import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.hierarchical import age
from fishtally.hierarchical.sampling import sample
from fishtally.validation.age import PRIOR_CASES, AgePopulation
from tests.support.age import census, real, sampled, values
from tests.support.moments import assert_mean, assert_same_moments, assert_variance

EDGES = [0, 30, 40, np.inf]


def test_the_posterior_has_the_moments_of_equation_8():
    survey = ft.AgeSurvey(fish=sampled(fish=100, every=20).drop(columns="cluster"), class_width=10)
    draws = age.posterior(survey, seed=1, draws=20_000).draws()
    point, se = values(survey, divisor="r+1").T
    assert_mean(draws, point)
    assert_variance(draws, se**2)


def test_cluster_weights_give_a_mean_its_unbiased_variance():
    survey = ft.AgeSurvey(fish=census(clusters=6), class_edges=[0, np.inf])
    assert_variance(age.posterior(survey, seed=1, draws=20_000).draws(), values(survey)[:, 1] ** 2)


@pytest.mark.nuts
def test_the_exact_posterior_is_what_nuts_samples():
    survey = ft.AgeSurvey(fish=sampled().drop(columns="cluster"), class_edges=EDGES)
    run = sample(age.reference_model(survey), seed=1, progress=False)
    exact = age.posterior(survey, seed=1).draws()
    assert_same_moments(run.values("proportion"), exact, run.diagnostics.ess)


@pytest.mark.nuts
@pytest.mark.parametrize("clustered", [True, False])
def test_the_population_draws_as_the_generative_model_does(clustered):
    from fishtally._compat import pm

    fish = census(clusters=5, fish=12)
    whole = ft.AgeSurvey(fish=fish if clustered else fish.iloc[:, 1:], class_edges=EDGES)
    model = age.generative_model(whole, aged=6)
    measured, aged = pm.draw([model["measured"], model["aged"]], 400, 1, mode="FAST_COMPILE")
    source, rng, rows = AgePopulation(whole, aged=6), np.random.default_rng(1), []
    for _ in range(400):
        fish = source.simulate(rng).fish
        by_class = np.histogram(fish["length"], EDGES, weights=fish["fish"])[0]
        rows.append([*by_class, *(fish["fish"][fish["age"] == e].sum() for e in range(1, 5))])
    assert_same_moments(np.hstack([measured.sum(axis=2), aged.sum(axis=(1, 2))]), rows)


@pytest.mark.nuts
def test_the_smooth_key_needs_no_merging_and_keeps_the_variance_between_hauls(data, tmp_path):
    from tests.support.traces import elpd

    survey = real(data, "lingcod", class_edges=list(range(10, 111, 2)))
    result = age.fit(survey, seed=1, draws=2000, progress=False)
    table, (point, se) = result.summary(), values(real(data, "lingcod")).T
    assert result.diagnostics.passed
    assert np.all(np.abs(table["estimate"] - point) < se)
    np.testing.assert_allclose(table["se"][:3], se[:3], rtol=0.25)
    np.testing.assert_allclose(result.draws().sum("age"), 1)
    assert np.isfinite(elpd(result.trace))
    result.save(tmp_path / "age.nc")
    pd.testing.assert_frame_equal(ft.load(tmp_path / "age.nc").summary(), table)
    assert ft.report.age.plot_key(result).collections
    with pytest.raises(ft.InputError, match="does not model Sex"):
        result.summary("Sex")


@pytest.mark.nuts
def test_the_likelihood_that_is_sampled_is_the_one_that_predicts():
    from fishtally.hierarchical.age.effects import build
    from fishtally.hierarchical.age.prediction import Key

    survey = ft.AgeSurvey(fish=sampled().assign(stratum=np.repeat(["a", "b"], 180)))
    model, rng = age.model(survey), np.random.default_rng(1)
    point = {
        str(v): rng.normal(
            size=model[str(v).removesuffix("_log__")].shape.eval(mode="FAST_COMPILE")
        )
        for v in model.value_vars
    }
    draws = {
        name.removesuffix("_log__"): np.array([np.exp(x) if name.endswith("__") else x])
        for name, x in point.items()
    }
    density = model.compile_fn(
        model.potentiallogp, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    assert Key.of(build(survey), draws, rng).log_likelihood().sum() == pytest.approx(density(point))
    case = PRIOR_CASES["hierarchical"](rng)
    assert set(case.truth) == {item.name for item in case.model.free_RVs}
