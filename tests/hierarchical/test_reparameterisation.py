"""The coordinates that a pilot finds for a large model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fishtally._compat import pm
from fishtally.hierarchical.sampling import sample
from fishtally.hierarchical.sampling._accelerator import chains
from fishtally.hierarchical.sampling._accelerator.program import Graphs, recorded
from fishtally.hierarchical.sampling._accelerator.reparameterisation import Reparameterisation
from fishtally.hierarchical.transforms import Tapered
from tests.support.moments import assert_mean, assert_variance

pytestmark = pytest.mark.slow
SEEN = np.random.default_rng(1).normal(1, 1.2, 201)


def random_effects(sd=None, noise=0.5, **for_sd):
    with pm.Model() as model:
        raw = pm.Normal("raw", shape=len(SEEN))
        mean = pm.Normal("mean") + (sd or pm.HalfNormal("sd", **for_sd)) * raw
        pm.Normal("seen", pm.Deterministic("level", mean), noise, observed=SEEN)
    return model


def fitted(program):
    draws = np.random.default_rng(2).normal(0, 0.5, (20, len(program.start)))
    return Reparameterisation.none(program.initial).fitted(program.density, draws), draws


def test_in_a_normal_model_the_response_is_the_regression():
    reparameterisation, _ = fitted(recorded(Graphs.of(random_effects(sd=2.0))))
    assert reparameterisation.few.tolist() == [len(SEEN)]
    # Given the mean, each raw effect is 2 (seen - mean) / (2^2 + 0.5^2) on average.
    expected = np.append(np.full(len(SEEN), -2 / 4.25), 0)
    error = reparameterisation.response.toarray()[0] - expected
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(expected)  # It is solved to about 1%.
    assert reparameterisation.response[0, len(SEEN)] == 0


@pytest.mark.parametrize("scale", [pm.distributions.transforms.log, Tapered()])
def test_a_reparameterised_program_is_the_plain_one_at_another_point_and_keeps_volumes(scale):
    model = random_effects(default_transform=scale)
    plain = recorded(Graphs.of(model))
    reparameterisation, draws = fitted(plain)
    reparameterised, moved = (
        recorded(Graphs.of(model, reparameterisation)),
        draws + reparameterisation.offset(draws),
    )
    hyperparameters = np.transpose([plain.variables(draws)[name] for name in ("mean", "sd")])
    np.testing.assert_allclose(
        moved - draws, (hyperparameters - reparameterisation.centre) @ reparameterisation.response
    )
    assert np.abs(moved - draws).max() > 0.1
    np.testing.assert_allclose(reparameterised.density(draws)[:, 0], plain.density(moved)[:, 0])
    np.testing.assert_allclose(
        reparameterised.variables(draws)["level"], plain.variables(moved)["level"]
    )
    near = draws[0] + 1e-6 * np.eye(draws.shape[1])
    assert np.linalg.det(
        (near + reparameterisation.offset(near) - moved[0]) / 1e-6
    ) == pytest.approx(1)


@pytest.mark.parametrize("wrong", [False, True])
def test_a_piloted_fit_has_the_exact_posterior_whatever_its_reparameterisation(wrong, monkeypatch):
    def spoilt(*arguments, right=Reparameterisation.fitted):
        reparameterisation = right(*arguments)
        return replace(reparameterisation, response=0.7 * reparameterisation.response)

    if wrong:
        monkeypatch.setattr(Reparameterisation, "fitted", spoilt)
    run = sample(random_effects(), seed=1, progress=False, tune=200, pilot=True)
    assert run.diagnostics.passed
    mean, sd = np.meshgrid(np.linspace(0, 2, 300), np.linspace(0.5, 2, 300))
    variance, squares = sd**2 + 0.25, SEEN.var() + (SEEN.mean() - mean) ** 2
    log = -(len(SEEN) * (np.log(variance) + squares / variance) + mean**2 + sd**2) / 2
    weight = np.exp(log - log.max())
    for name, grid in {"mean": mean, "sd": sd}.items():
        centre, ess = np.average(grid, weights=weight), run.diagnostics.least_ess
        assert_mean(run.values(name), centre, ess)
        assert_variance(run.values(name), np.average((grid - centre) ** 2, weights=weight), ess)


def test_a_piloted_fit_is_exact_for_effects_that_are_far_from_normal():
    """Its steps may be made for normal ones."""
    with pm.Model() as model:
        pm.Gamma("rate", 2, 1 / pm.Gamma("scale", 50, 50), shape=100)
    steps = {"tune": 200, "target_accept": 0.7, "mindepth": 5, "maxdepth": 5}
    run = sample(model, seed=1, progress=False, pilot=True, **steps)
    ranks = stats.gamma(2).cdf(run.values("rate") / run.values("scale")[:, None])
    assert_mean(run.values("scale"), 1, run.diagnostics.least_ess)
    for share in (0.02, 0.5, 0.98):
        assert_mean((ranks < share).mean(axis=1), share, run.diagnostics.least_ess)


def test_a_pilot_gives_more_effective_draws_for_each_gradient():
    model = random_effects(noise=0.1)  # The effects then pin the mean ten times too tightly.
    runs = (sample(model, seed=1, progress=False, pilot=x) for x in (False, True))
    plain, piloted = (x.diagnostics.ess / x.groups["sample_stats"]["n_steps"].sum() for x in runs)
    assert piloted > 1.5 * plain


@pytest.mark.parametrize("seed", range(4))
def test_each_chain_goes_on_from_its_own_pilot(seed):
    """Chains that found other modes must stay apart, or R-hat would pass one mode for the whole."""
    with pm.Model() as model:
        pm.Potential("wells", 200 * pm.math.cos(2 * np.pi * pm.Normal("x", 0, 10)))
    starts = np.arange(4)[:, None] + 0.01
    found, _ = chains.run(
        recorded(Graphs.of(model)), starts, 5, seed=seed, tune=20, progress_bar=False
    )
    assert sorted(found["point"][:, -1, 0].round()) == [0, 1, 2, 3]


def test_a_model_with_no_hyperparameter_needs_no_pilot():
    with pm.Model() as model:
        pm.Normal("x", shape=50)
    runs = [sample(model, draws=40, seed=1, retry=False, pilot=x) for x in (False, True)]
    np.testing.assert_array_equal(*(run.values("x") for run in runs))
