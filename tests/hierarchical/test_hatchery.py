import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta, halfnorm, norm

import fishtally as ft
from fishtally.hierarchical import hatchery
from fishtally.hierarchical.sampling import sample
from fishtally.validation.hatchery import PRIOR_CASES, HatcheryPopulation
from tests.support import hatchery as h
from tests.support.hatchery import hatchery_survey
from tests.support.moments import assert_mean, assert_same_moments, assert_variance

SPARSE = ((60, 6, 4, 20), [0, 1, 0], [1, 0, 0], [0.3, 0.9, 0], [0.2, 0.5, 0.7])


def test_fully_marked_fish_give_a_beta_posterior():
    survey = hatchery_survey((80, 7, 5, 0), [3, 0, 0], [0, 0, 0], 1, [0.9, 0.5, 0.1])
    draws, exact = hatchery.posterior(survey, seed=1).draws(), beta(7.5, 73.5)
    assert_mean(draws, exact.mean(), 3000)
    assert_variance(draws, exact.var(), 3000)


@pytest.mark.parametrize("case", [SPARSE, h.NOTHING, h.ABOVE_ONE, h.HIDDEN, h.ONE_ZERO])
def test_posterior_against_rejection_from_the_prior(case):
    rng, size = np.random.default_rng(1), len(case[1])
    prior = rng.dirichlet([0.5 / size] * size + [0.5], 600_000)[:, :-1]
    values = h.log_likelihood(prior, *case)
    exact = prior[values - values.max() > -rng.standard_exponential(len(prior))]
    result = hatchery.posterior(hatchery_survey(*case), seed=1)
    assert_same_moments(result.draws("hatchery"), exact, 3000)
    assert any("rests on the prior" in note for note in result.notes) == (case is h.HIDDEN)


def test_the_generative_model_draws_as_the_population_does():
    from fishtally._compat import pm

    survey, shares = h.stacked(a=hatchery_survey(*SPARSE), b=hatchery_survey(*h.REGULAR)), [0.1] * 5
    model = hatchery.generative_model(survey, shares)
    names = ["marked", "genotyped_marked", "assigned_marked", "assigned_unmarked"]
    x1, n1, y, z = pm.draw([model[name] for name in names], 600, random_seed=1, mode="FAST_COMPILE")
    cells = ([0, 0, 0, 1, 1], [0, 1, 2, 0, 1])
    rng, population = np.random.default_rng(1), HatcheryPopulation(survey, shares)
    surveys = [population.simulate(rng) for _ in range(600)]
    fast = [
        [*s.samples[names[:2]].T.to_numpy().flat, *s.hatcheries[names[2:]].T.to_numpy().flat]
        for s in surveys
    ]
    assert_same_moments(np.hstack([x1, n1, y[:, *cells], z[:, *cells]]), fast)


def test_the_model_is_the_one_documented():
    """Its density in the sampler's coordinates is the stated one, times the Jacobian."""
    from fishtally.hierarchical.evaluation import uncompiled

    cases = (h.REGULAR, h.ONE_ZERO)
    model = hatchery.model(h.stacked(a=hatchery_survey(*cases[0]), b=hatchery_survey(*cases[1])))
    rng, gaps = np.random.default_rng(1), []
    with uncompiled():
        names = ["log_odds", "log_weight", "proportion"]
        outputs = [
            model.logp(jacobian=False),
            *model.replace_rvs_by_values([model[n] for n in names]),
        ]
        evaluate, start = model.compile_fn(outputs, inputs=model.value_vars), model.initial_point()
    for _ in range(3):
        x = {name: rng.normal(size=value.shape) for name, value in start.items()}
        density, odds, weight, p = evaluate(x)
        moved = evaluate({name: value + name.startswith("raw") for name, value in x.items()})
        sd = np.exp([x["sample_sd_log__"], x["mix_sd_log__"]])
        stated = [
            norm.logpdf([x["intercept"], *x["hatchery_effect"]], 0, 2),
            halfnorm.logpdf(sd),
            norm.logpdf(odds, x["intercept"], sd[0]) + np.log(moved[1] - odds),
            norm.logpdf(weight, x["hatchery_effect"], sd[1]) + np.log(moved[2] - weight),
            [h.log_likelihood(shares[:-1], *case) for shares, case in zip(p, cases, strict=True)],
        ]
        gaps.append(density - sum(map(np.sum, stated)))
    np.testing.assert_allclose(gaps, 0, atol=1e-5)


@pytest.mark.nuts
def test_posterior_against_nuts():
    survey = ft.datasets.load("hanford-2010")
    run = sample(hatchery.reference_model(survey), seed=1, progress=False, target_accept=0.95)
    draws = hatchery.posterior(survey, seed=1, draws=20_000).draws("hatchery")
    assert_same_moments(run.values("proportion")[:, 0, :-1], draws, run.diagnostics.ess)


@pytest.mark.nuts
def test_pooling_narrows_small_samples(tmp_path):
    from tests.support.traces import elpd

    survey = ft.datasets.load("hatchery-decade")
    pooled = hatchery.fit(survey, seed=1, progress=False)
    assert pooled.diagnostics.passed and np.isfinite(elpd(pooled.trace))
    assert (
        pooled.summary()["se"].mean()
        < 0.9 * hatchery.posterior(survey, seed=1).summary()["se"].mean()
    )
    pooled.save(tmp_path / "saved.nc")
    pd.testing.assert_frame_equal(
        ft.load(tmp_path / "saved.nc").summary("hatchery"), pooled.summary("hatchery")
    )


@pytest.mark.nuts
def test_the_default_fit_converges_on_hanford():
    assert hatchery.fit(ft.datasets.load("hanford-2010"), seed=1, progress=False).diagnostics.passed


@pytest.mark.parametrize("name", PRIOR_CASES)
def test_prior_cases_name_variables_of_their_models(name):
    case = PRIOR_CASES[name](np.random.default_rng(1))
    assert all(np.ndim(value) == case.model[key].ndim for key, value in case.truth.items())
