from itertools import product

import numpy as np
import pytest
from scipy import stats

from fishtally._compat import pm
from fishtally.hierarchical import harvest
from fishtally.hierarchical.distributions import MultivariateHypergeometric
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.harvest import harvest_survey
from tests.support.moments import assert_mean

pytestmark = pytest.mark.slow
GROUPS, COUNTS = np.array([3, 0, 4]), np.array(list(product(range(-1, 7), range(2), range(7))))


def scipy_chances(rest, size, with_replacement):
    full = np.column_stack([COUNTS, size - COUNTS.sum(axis=1)])
    fish, possible = np.append(GROUPS, rest), (full >= 0).all(axis=1)
    law = (
        stats.multinomial(size, fish / fish.sum())
        if with_replacement
        else stats.multivariate_hypergeom(fish, size)
    )
    return np.where(possible, law.pmf(np.maximum(full, 0)), 0)


@pytest.mark.parametrize(
    ("rest", "taken", "with_replacement"), list(product([0, 5], [0, 4, 4.25], [False, True]))
)
def test_the_log_probability_is_scipys_and_is_what_is_drawn(rest, taken, with_replacement):
    with pm.Model() as model, uncompiled():
        counts = MultivariateHypergeometric(
            "counts", GROUPS, population=7 + rest, n=taken, with_replacement=with_replacement
        )
        chances = np.exp(pm.logp(counts, COUNTS).eval())
        drawn = pm.draw(counts, 1000, random_seed=1)
        assert np.isfinite(model.point_logps()["counts"])
    below, above = (scipy_chances(rest, int(taken) + k, with_replacement) for k in (0, 1))
    np.testing.assert_allclose(chances, below + taken % 1 * (above - below), atol=1e-12)
    assert_mean(drawn, chances @ COUNTS)


def test_every_stage_of_the_harvest_can_be_observed_and_set():
    losses = {"catch": 400, "sampled": 120, "marked": 80, "heads": 64, "tags": 56, "decoded": 49}
    model = harvest.generative_model(harvest_survey([21, 7], losses, {"tagged_fraction": 0.5}))
    names = [rv.name for rv in model.free_RVs]
    with uncompiled():
        stages = dict(zip(names, pm.draw(model.free_RVs, random_seed=1), strict=True))
        observed = pm.observe(model, stages)
        terms = dict(
            zip(
                names,
                (x.eval() for x in observed.logp(observed.observed_RVs, sum=False)),
                strict=True,
            )
        )
        assert not pm.draw(
            pm.do(model, {"tagged": np.zeros((1, 2), int)})["recovered"], random_seed=1
        ).any()
    assert all(np.isfinite(term).all() for term in terms.values())
    in_sample, kept = stages["in_sample"][0], stages["at_laboratory"][0]
    up = 0.8 * in_sample.sum() % 1
    rounding = up if kept.sum() > 0.8 * in_sample.sum() else 1 - up
    expected = stats.multivariate_hypergeom.pmf(kept, in_sample, kept.sum()) * rounding
    assert np.exp(terms["at_laboratory"]) == pytest.approx(expected)
