"""The sampler on models of any kind."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import arviz, nutpie, pm
from fishtally.errors import InputError
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling import sample
from fishtally.hierarchical.sampling.convergence import diagnose
from fishtally.results.diagnostics import Diagnostics
from tests.support.moments import assert_mean, assert_variance
from tests.support.workflow import assert_same_posterior, chains

pytestmark = pytest.mark.slow
QUICK = {"seed": 1, "progress": False, "tune": 200}


def normal_mean(seen=2.0, sd=1.0, **options):
    with pm.Model(**options) as model:
        pm.Normal("seen", pm.Normal("mean"), pm.Data("sd", sd), observed=pm.Data("value", seen))
    return model


@pytest.mark.parametrize("why", ["the accelerator is gone", "a random variable"])
def test_a_model_that_has_no_tape_is_compiled(why, monkeypatch):
    with normal_mean() as model:
        if why == "a random variable":
            pm.Deterministic("next", pm.Normal.dist(model["mean"], 3))
            pm.Deterministic("residual", model["seen"] - model["mean"])
        else:
            monkeypatch.setitem(sys.modules, "fishtally.hierarchical.sampling._accelerator", None)
    run = sample(model, draws=400, retry=False, **QUICK)
    assert "had to be compiled" in run.notes[0]
    assert_mean(run.values("mean"), 1.0, run.diagnostics.ess)
    if why == "a random variable":
        np.testing.assert_allclose(run.values("residual"), 2 - run.values("mean"))
        assert_variance(run.values("next") - run.values("mean"), 9.0)


def test_a_design_can_be_fitted_by_the_public_route_alone(monkeypatch):
    survey, settings = ft.datasets.load("hanford-2010"), {"seed": 1, "progress": False}
    quick = ft.estimate(survey, "hierarchical", **settings)
    monkeypatch.setitem(sys.modules, "fishtally.hierarchical.sampling._accelerator", None)
    public = ft.estimate(survey, "hierarchical", sampler={"accelerate": False}, **settings)
    assert public.diagnostics.passed and "compiled" not in [note.code for note in public.notes]
    assert_same_posterior(chains(quick), chains(public))


def test_a_fit_leaves_the_process_as_it_was():
    code = """
import gc, sys, fishtally as ft
ft.estimate(ft.datasets.load("coho-1989"), "hierarchical", seed=1, progress=False).summary()
assert gc.isenabled() and gc.get_freeze_count() < 1000
assert not any("fishtally" in type(finder).__module__ for finder in sys.meta_path)
assert sys.modules["arviz"].__file__
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def bounded(**start):
    with pm.Model() as model:
        sd = pm.HalfNormal("sd", 2, **start)
        pm.Uniform("seen", -sd, sd, observed=[-30, 25])
    return model


def test_a_starting_value_is_kept():
    assert sample(bounded(initval=80), draws=40, retry=False, **QUICK).values("sd").min() >= 30


def test_a_start_with_no_density_names_the_variable():
    with pytest.raises(InputError, match=r"'seen' has no density.*initval"):
        sample(bounded(), **QUICK)


def test_a_panic_in_nutpie_is_a_plain_error(monkeypatch):
    def panic(*_, **__):
        raise type("PanicException", (BaseException,), {})("bad initial gradient")

    monkeypatch.setattr(nutpie, "sample", panic)
    with pm.Model() as model:
        pm.Normal("x")
    with pytest.raises(InputError, match=r"no slope.*proper"):
        sample(model, seed=1, progress=False)


def test_a_run_that_is_cut_short_gives_no_result(monkeypatch):
    whole = nutpie.sample
    monkeypatch.setattr(nutpie, "sample", lambda x, draws, **rest: whole(x, draws=9, **rest))
    with pytest.raises(KeyboardInterrupt):
        sample(normal_mean(), draws=40, retry=False, **QUICK)


@pytest.mark.parametrize("option", ["chains", "num_draws", "blocking"])
def test_an_option_that_the_fit_sets_itself_is_refused(option):
    with pytest.raises(InputError, match=f"{option} cannot be set"):
        sample(normal_mean(), **QUICK, **{option: 2})


def test_a_discrete_unknown_gets_its_own_step_method():
    with pm.Model() as model, uncompiled():
        pm.Binomial("seen", pm.Poisson("fish", 6), 0.5, observed=2)
        run = sample(model, draws=2000, retry=False, **QUICK)
    assert "discrete fish" in run.notes[0]
    assert_mean(
        run.values("fish")[:, None] == [2, 3, 6],
        stats.poisson(3).pmf([0, 1, 4]),
        run.diagnostics.ess,
    )


def test_a_fit_that_falls_short_draws_more():
    short, long = (sample(normal_mean(), draws=300, retry=r, **QUICK) for r in (False, True))
    assert not short.diagnostics.passed
    assert long.diagnostics.passed and long.diagnostics.draws in (900, 2700)
    assert_mean(long.values("mean"), 1.0, long.diagnostics.ess)


@pytest.mark.parametrize(
    ("sizes", "room", "kept"),
    [
        ([399, 400], 900, 200),
        ([299, 400], 900, 300),
        ([399, 399, 399], 900, 900),
        ([np.nan, 400], 900, 300),
        ([399, 399], 899, 300),
        ([399, 399], 299, 200),
        ([399], 199, 100),
    ],
)
def test_a_near_miss_first_tries_twice_the_draws(sizes, room, kept, monkeypatch):
    monkeypatch.setattr("fishtally.limits.NUMBERS", room)
    found = iter(sizes)

    def scripted(_strict, _others, diverging):
        return Diagnostics(r_hat=1.0, ess=next(found), divergences=0, draws=diverging.size)

    monkeypatch.setattr("fishtally.hierarchical.sampling.convergence.diagnose", scripted)
    assert len(sample(normal_mean(), draws=100, **QUICK).values("mean")) == kept


@pytest.mark.parametrize("form", [np.positive, lambda x: np.exp(3 * x)])
@pytest.mark.parametrize(("shift", "stretch"), [(1, 1), (0, 4)])
def test_one_bad_parameter_is_found_among_many(shift, stretch, form):
    draws, calm = np.random.default_rng(1).normal(size=(4, 200, 3000)), np.zeros((4, 200), bool)
    assert diagnose([], [draws], calm).other_r_hat < 1.05
    draws[0, :, 2777] = shift + stretch * draws[0, :, 2777]
    draws[1, 3, 2777] = 100
    draws = form(draws)
    found = diagnose([], [draws], calm).other_r_hat
    assert found > 1.05
    assert found == pytest.approx(arviz.rhat(draws[..., 2777]))


@pytest.mark.parametrize("length", [200, 201])
@pytest.mark.parametrize("stretch", [1, 3])
def test_the_strict_checks_are_arvizs_defaults(length, stretch):
    rng = np.random.default_rng(1)
    slow = rng.poisson(1, (4, length, 3)).repeat(8, axis=1)[:, :length]
    draws = slow + rng.poisson(3, slow.shape)  # With many ties.
    draws[0] = 4 + stretch * (draws[0] - 4)
    found, each = diagnose([draws], [], draws[..., 0] > 99), np.moveaxis(draws, 2, 0)
    assert found.r_hat == pytest.approx(max(map(arviz.rhat, each)))
    assert found.ess == pytest.approx(min(map(arviz.ess, each)))


def test_each_check_can_fail():
    rng = np.random.default_rng(1)
    good, calm = rng.normal(size=(4, 1000)), np.zeros((4, 1000), bool)
    assert diagnose([good, 0 * good], [good], calm).passed
    assert diagnose([good.reshape(1, -1)], [], calm).passed
    assert diagnose([good > np.median(good)], [], calm).passed
    apart = good + np.array([0, 0, 0, 0.45])[:, None]
    assert 1.01 < diagnose([apart], [], calm).r_hat < 1.05
    assert diagnose([good], [apart], calm).passed
    # The lowest draws all come at once, which the bulk hardly shows.
    sticky = np.abs(good) * np.where(np.arange(1000) % 500 < 25, -1, 1)
    assert diagnose([sticky], [], calm).tail_ess < 400
    faults = [
        ([apart], [], calm),
        ([good], [good + 2 * (apart - good)], calm),
        ([sticky], [], calm),
        ([0 * good], [], calm),
        ([good, np.where(good > 3, np.nan, good)], [], calm),
        ([good], [np.insert(good, 500, np.nan, axis=1)], calm),
        ([good], [np.inf * np.array([[1], [1], [1], [-1]]) + good], calm),
        ([good[:, :1]], [good[:, :1]], calm[:, :1]),
        ([good[:1, :3]], [good[:1, :3]], calm[:1, :3]),
        ([good], [], good > 2),
    ]
    assert not any(diagnose(*fault).passed for fault in faults)
