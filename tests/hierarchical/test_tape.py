"""Tapes, against SciPy, NumPy and finite differences."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytensor.scalar import sin
from scipy import special, stats
from scipy.optimize import approx_fprime

import fishtally as ft
from fishtally._compat import pm, pt
from fishtally.hierarchical.sampling import sample
from fishtally.hierarchical.sampling._accelerator import arithmetic, chains
from fishtally.hierarchical.sampling._accelerator.program import Graphs, recorded

pytestmark = pytest.mark.slow
POINTS = np.random.default_rng(1).normal(size=(5, 24))
ROWS, MATRIX = np.array([2, 0, 2, 2, 1]), np.arange(20.0).reshape(4, 5) / 10


def added(x, where, values):
    x = x.copy()
    np.add.at(x, where, values)
    return x


# Each is a function of a 2 by 3 by 4 array: for PyTensor and, if it differs, for NumPy.
GRAPHS = {
    "sums": [lambda x: x.sum(axis=(0, 2))[:, None] * x.sum(axis=1)[0] + x.sum() / x.size],
    "reductions": [
        lambda x: x.max(axis=1) * x.min() + x.cumsum(axis=2)[0, 0] * x.cumsum(axis=1)[:, 2]
    ],
    "indices": [lambda x: x[1, ROWS, ::-2] * x[ROWS % 2, ROWS, 1:3] + x.T.reshape((6, 4))[2, 1]],
    "matrices": [lambda x: (x[0] @ MATRIX).T @ x[1] + x[0, 0] @ x[1, 0] + MATRIX.T @ x[0].T @ x[1]],
    "stacks": [lambda x: (x @ MATRIX).sum() * (x @ x.transpose(0, 2, 1))],
    "powers": [lambda x: x**2 + x**3 + abs(x) ** 0.5 + (x**2 + 1) ** -0.5 + abs(x) ** x[0] + 2**x],
    "comparisons": [
        lambda x: x * ((x > 0) & ~(x >= 1) | (x[0] <= x[1])) + x * (x < 1).all(axis=2)[..., None]
    ],
    "clips": [lambda x: x.clip(-0.5, 1) + (3 * x).astype("int64")],
    "crossed limits": [
        lambda x: pt.clip(x[0], x[1], 0.5),
        lambda x: np.where(x[0] < x[1], x[1], np.minimum(x[0], 0.5)),
    ],
    "sums of truths": [lambda x: x * ((x > 0.5) + (x > 1))],
    "joins": [
        lambda x: pt.concatenate([x[0], np.ones((3, 1)), x[1] ** 2], axis=1),
        lambda x: np.hstack([x[0], np.ones((3, 1)), x[1] ** 2]),
    ],
    "increments": [
        lambda x: x[0][ROWS].inc(x[1, ROWS] ** 2)[1:, 0].inc(x[0, 0, 0]),
        lambda x: added(added(x[0], ROWS, x[1, ROWS] ** 2), np.s_[1:, 0], x[0, 0, 0]),
    ],
    "settings": [
        lambda x: x[:, 1].set(x[:, 0] ** 2)[:, 2].set(7),
        lambda x: np.stack([x[:, 0], x[:, 0] ** 2, np.full((2, 4), 7)], axis=1),
    ],
    "special functions": [
        lambda x: (
            pt.softplus(400 * x) / 400 + pt.sigmoid(x) + pt.gammaln(x**2 + 1) + pt.log1mexp(-abs(x))
        ),
        lambda x: (
            np.logaddexp(0, 400 * x) / 400
            + special.expit(x)
            + special.gammaln(x**2 + 1)
            + np.log(-np.expm1(-abs(x)))
        ),
    ],
    "softmax": [
        lambda x: pt.special.softmax(x, axis=1) + pt.special.log_softmax(x, axis=2),
        lambda x: special.softmax(x, axis=1) + special.log_softmax(x, axis=2),
    ],
    "a branch not taken": [
        lambda x: pt.switch(x > 0, pt.log(pt.maximum(x, 0)), x),
        lambda x: np.where(x > 0, np.log(abs(x)), x),
    ],
    "nothing": [lambda x: x[0] + x[:0].sum(axis=0) + (x[0, :, :0] ** 2).sum()],
}


def program_of(graph):
    with pm.Model() as model:
        y = pm.Deterministic("y", graph(pm.Flat("x", shape=(2, 3, 4))))
        pm.Potential("density", pt.sin(y).sum())
    return recorded(Graphs.of(model))


@pytest.mark.parametrize("name", GRAPHS)
def test_a_tape_gives_numpys_values_and_their_slopes(name):
    program = program_of(GRAPHS[name][0])

    def plain(point):
        return GRAPHS[name][-1](point.reshape(2, 3, 4))

    found = program.variables(POINTS)["y"]
    np.testing.assert_allclose(found, [*map(plain, POINTS)], atol=1e-12)
    for point in POINTS:
        slopes = approx_fprime(point, lambda at: np.sin(plain(at)).sum(), 1e-8)
        expected = [np.sin(plain(point)).sum(), *slopes]
        np.testing.assert_allclose(program.density(point), expected, rtol=1e-3, atol=1e-3)


def test_a_tape_gives_scipys_densities():
    counts = np.array([0, 3, 7])
    with pm.Model() as model:
        x = pm.Flat("x", shape=3)
        mean, chance = pt.exp(x), pt.sigmoid(x)
        pm.NegativeBinomial("a", n=mean, p=chance, observed=counts)
        pm.Binomial("b", 7, chance, observed=counts)
        pm.BetaBinomial("c", n=7, alpha=mean, beta=2, observed=counts)
        pm.DirichletMultinomial("d", 10, mean, observed=counts)
        pm.StudentT("e", nu=mean, mu=x, sigma=chance, observed=counts)
    program = recorded(Graphs.of(model))
    for x in POINTS[:, :3]:
        mean, chance = np.exp(x), special.expit(x)
        terms = stats.nbinom.logpmf(counts, mean, chance) + stats.binom.logpmf(counts, 7, chance)
        terms += stats.betabinom.logpmf(counts, 7, mean, 2) + stats.t.logpdf(
            counts, mean, x, chance
        )
        expected = terms.sum() + stats.dirichlet_multinomial.logpmf(counts, mean, 10)
        assert program.density(x)[0] == pytest.approx(expected, rel=1e-10)


def test_a_parameter_out_of_bounds_is_impossible():
    with pm.Model() as model:
        pm.Bernoulli("seen", pm.Normal("chance", 0.5), observed=1)
    density = recorded(Graphs.of(model)).density
    assert density(np.array([1.5]))[0] == -np.inf
    assert density(np.array([0.5]))[0] == pytest.approx(np.log(0.5) + stats.norm.logpdf(0))


@pytest.mark.parametrize("wrong", ["log-density", "wave"])
def test_a_tape_that_is_wrong_only_in_the_posterior_is_given_up(wrong, monkeypatch):
    right = arithmetic.Arithmetic.rule

    def rule(self, op):  # Right near the start, at 0, but not where the data lead.
        sine = right(self, op)
        return (lambda x: sine(self.recorder.apply(np.minimum, x, 3))) if op == sin else sine

    with pm.Model() as model:
        x = pm.Normal("x", 0, 100)
        wave = pt.sin(x) if wrong == "log-density" else 0
        pm.Normal("seen", x + wave, 0.1, observed=20)
        pm.Deterministic("wave", pt.sin(x))
    monkeypatch.setattr(arithmetic.Arithmetic, "rule", rule)
    run = sample(model, draws=200, seed=1, retry=False, progress=False)
    assert f"another {wrong} than PyMC" in run.notes[0]
    np.testing.assert_allclose(run.values("wave"), np.sin(run.values("x")))


def test_derived_variables_do_not_overflow():
    with pm.Model() as model:
        terms = pm.Normal("x") - np.array([2000.0, 2001.0])
        pm.Deterministic("by_hand", pt.log(pt.exp(terms).sum()))
        pm.Deterministic("chance", pt.exp(terms - pm.math.logsumexp(terms)))
    run = sample(model, draws=40, seed=1, retry=False, progress=False)
    assert not run.notes
    np.testing.assert_allclose(run.values("by_hand"), run.values("x") + np.logaddexp(-2000, -2001))
    np.testing.assert_allclose(run.values("chance")[:, 0], special.expit(1))


def test_a_nutpie_with_other_insides_compiles_the_model(monkeypatch):
    monkeypatch.setattr(chains.interpreter, "copy", None)
    with pm.Model() as model:
        pm.Normal("x")
    assert "cannot play a tape" in sample(model, draws=40, retry=False, seed=1).notes[0]


def test_a_random_draw_is_not_taken_for_a_constant():
    with pm.Model() as model:
        pm.Deterministic("noisy", pm.Normal("x") + pm.Normal.dist())
    with pytest.raises(NotImplementedError, match="random numbers"):
        recorded(Graphs.of(model))


def test_a_complex_number_is_not_taken_for_an_address():
    with pm.Model() as model:
        pm.Deterministic("modulus", abs(pm.Normal("x") + 1e9j))
    with pytest.raises(NotImplementedError, match="complex numbers"):
        recorded(Graphs.of(model))


@pytest.mark.parametrize("large", [0, 10**9])
def test_chains_can_play_one_tape_at_once(large, monkeypatch):
    monkeypatch.setattr("fishtally.hierarchical.sampling._accelerator.linker._LARGE", large)
    density, points = program_of(GRAPHS["stacks"][0]).density, np.tile(POINTS, (2000, 1))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(density, points))
    np.testing.assert_array_equal(found, np.tile([*map(density, POINTS)], (2000, 1)))


@pytest.mark.parametrize(
    "example",
    [
        "chinook-1989",
        "steelhead-simulated",
        "hatchery-decade",
        "swordfish-simulated",
        "coho-troll",
        "sacramento-winter",
    ],
)
def test_the_readable_models_need_no_compiling(example):
    survey = ft.datasets.load(example)
    program = recorded(Graphs.of(getattr(ft.hierarchical, survey.design).model(survey)))
    assert np.isfinite(program.density(program.start)).all()
