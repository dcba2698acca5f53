"""The scales on which positive variables are sampled."""

import numpy as np
import pytest
from scipy import stats

from fishtally._compat import pm, pt
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling import sample
from fishtally.hierarchical.transforms import Tapered
from tests.support.moments import assert_mean

VALUES = np.array([-5, -1, -1e-3, 0, 1e-3, 2, 800])
WIDTHS = [0.01, 0.3, 30]


def test_the_tapered_scale_has_its_inverse_and_its_slope():
    scale, values = Tapered(), pt.as_tensor(VALUES)
    with uncompiled():
        back = scale.forward(scale.backward(values)).eval()
        slope = (scale.backward(values + 1e-6) - scale.backward(values - 1e-6)).eval() / 2e-6
        log_slope = scale.log_jac_det(values).eval()
    np.testing.assert_allclose(back, VALUES, atol=1e-7)
    np.testing.assert_allclose(log_slope, np.log(slope), atol=1e-5)


@pytest.mark.slow
def test_a_tapered_sd_keeps_its_distribution_out_to_the_tails():
    with pm.Model() as model:
        pm.HalfNormal("sd", WIDTHS, default_transform=Tapered())
    run = sample(model, draws=8000, seed=1, progress=False, retry=False)
    ranks = stats.halfnorm(scale=WIDTHS).cdf(run.values("sd"))
    for share in (0.02, 0.5, 0.98):
        assert_mean(ranks < share, share, run.diagnostics.least_ess)


@pytest.mark.slow
def test_that_check_finds_a_slope_with_a_factor_missing(monkeypatch):
    def wrong(self, value, *_):
        return pt.log1p(-pt.exp(-self.backward(value)))

    monkeypatch.setattr(Tapered, "log_jac_det", wrong)
    with pytest.raises(AssertionError):
        test_a_tapered_sd_keeps_its_distribution_out_to_the_tails()
