"""R-hat and effective sample sizes, beside ArviZ's and beside theory."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fishtally._compat import arviz
from fishtally.hierarchical.mixing import bulk_ess, r_hat, tail_ess


def chains(rho, shape):
    return lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=shape))


FORMS = {
    "as drawn": lambda x: x,
    "heavy tails": np.sinh,
    "ties": np.round,
    "mostly zero": lambda x: np.maximum(x - x.std(), 0),
    "one chain apart": lambda x: x + np.eye(4)[:, :1],
    "one chain wide": lambda x: x * (1 + 3 * np.eye(4)[:, :1]),
    "drift": lambda x: x + np.linspace(0, 3, x.shape[-1]),
}


@pytest.mark.filterwarnings("ignore:invalid value encountered in scalar divide")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rho", [-0.9, 0, 0.6, 0.99])
@pytest.mark.parametrize("length", [13, 200, 501])
def test_each_statistic_is_arvizs(form, rho, length):
    draws = FORMS[form](chains(rho, (5, 4, length)))
    np.testing.assert_allclose(r_hat(draws), [arviz.rhat(x) for x in draws])
    np.testing.assert_allclose(bulk_ess(draws), [arviz.ess(x) for x in draws])
    tails = [arviz.ess(x, method="tail", prob=(0.05, 0.95)) for x in draws]
    np.testing.assert_allclose(tail_ess(draws), tails)


@pytest.mark.parametrize("rho", [0, 0.5])
def test_the_effective_share_of_an_autoregression(rho):
    share = bulk_ess(chains(rho, (20, 4, 20_000))) / 80_000
    assert share.mean() == pytest.approx((1 - rho) / (1 + rho), abs=4 * share.std() / 20**0.5)
