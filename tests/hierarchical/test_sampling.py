"""The sampler on models of any kind."""

import sys

import numpy as np
import pytest
from pytensor.graph.op import Op
from scipy import stats

from fishtally._compat import pm, pt
from fishtally.hierarchical import code_cache, compiler
from fishtally.hierarchical.compiler import compiled
from fishtally.hierarchical.convergence import diagnose
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling import sample
from tests.support.moments import assert_mean

pytestmark = pytest.mark.nuts
QUICK = {"seed": 1, "progress": False, "tune": 200}


def normal_mean(seen=2.0, sd=1.0, **options):
    with pm.Model(**options) as model:
        pm.Normal("seen", pm.Normal("mean"), pm.Data("sd", sd), observed=pm.Data("value", seen))
    return model


@pytest.mark.parametrize("lost", ["nutpie", "pytensor"])
def test_without_the_private_parts_pymc_samples(lost, monkeypatch):
    if lost == "nutpie":
        monkeypatch.setitem(sys.modules, "fishtally.hierarchical.native", None)
    else:
        monkeypatch.setattr("fishtally.hierarchical.compiler._functions", {})
        monkeypatch.setattr(code_cache, "load", lambda _: None)
        monkeypatch.setattr(pm, "compile", lambda *_, **__: object())  # It has no vm.jit_fn.
    with uncompiled():
        run = sample(normal_mean(), draws=400, retry=False, **QUICK)
    assert "pm.sample ran instead" in run.notes[0]
    assert_mean(run.values("mean"), 1.0, run.diagnostics.ess)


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


def test_the_cache_tells_models_apart_but_not_their_data():
    checked, unchecked = (compiled(normal_mean(sd=-1.0, check_bounds=c)) for c in (True, False))
    assert checked.code is not unchecked.code
    assert checked.log_density(np.zeros(1))[0] == -np.inf
    assert compiled(normal_mean(5.0)).code is checked.code


def test_code_is_kept_on_disk_unless_it_is_damaged_or_a_users(monkeypatch, tmp_path):
    def density(seen):
        monkeypatch.setattr(compiler, "_functions", {})
        return compiled(normal_mean(seen)).log_density(np.ones(1))[0]

    path_of, path = code_cache.path_of, tmp_path / "code"
    monkeypatch.setattr(code_cache, "path_of", lambda _: path)
    path.write_bytes(b"damaged")
    assert density(2.0) == pytest.approx(stats.norm.logpdf([1, 1]).sum())
    monkeypatch.setattr(compiler, "_compile", None)
    assert density(4.0) == pytest.approx(stats.norm.logpdf([1, 3]).sum())

    x = pt.dscalar()
    graphs = [pt.exp(x), pt.exp(x), pt.log(x), x + 1.5, x + 2.5, Own()(x)]
    first, same, *others, own = (path_of(code_cache.key_of(y, [x], True)) for y in graphs)
    assert first == same and len({first, *others} - {None}) == 4 and own is None


class Own(Op):
    __props__ = ()
    itypes = otypes = (pt.dscalar,)

    def perform(self, node, inputs, outputs):
        outputs[0][0] = inputs[0]


def test_a_fit_that_falls_short_draws_more():
    short, long = (sample(normal_mean(), draws=300, retry=r, **QUICK) for r in (False, True))
    assert not short.diagnostics.passed
    assert long.diagnostics.passed and long.diagnostics.draws in (900, 2700)
    assert_mean(long.values("mean"), 1.0, long.diagnostics.ess)


def test_each_check_can_fail():
    rng = np.random.default_rng(1)
    good, calm = rng.normal(size=(4, 1000)), np.zeros((4, 1000), bool)
    assert diagnose([good, 0 * good], [good], calm).passed
    assert diagnose([good.reshape(1, -1)], [], calm).passed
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
        ([good], [], good > 2),
    ]
    assert not any(diagnose(*fault).passed for fault in faults)
