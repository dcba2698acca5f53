"""Checks that every design's `observe`, `model` and default trace must pass."""

import warnings

import numpy as np
from scipy import stats

from fishtally._compat import arviz, group, pm
from fishtally.hierarchical import evaluation
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling import sample
from tests.support.moments import Z

QUIET = {"progressbar": False}


def assert_trace_belongs_to_model(estimate):
    """Use the default trace with its model, as PyMC's and ArviZ's manuals would."""
    model, few = estimate.model, estimate.trace.isel(draw=slice(None, None, 20))
    posterior, kept = group(few, "posterior"), group(few, "log_likelihood")
    assert set(posterior) == {x.name for x in (*model.free_RVs, *model.deterministics)}
    assert not model.potentials
    assert not [name for name in model.named_vars if name.startswith(("raw_", "rough_"))]
    with model, uncompiled(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        again = pm.compute_deterministics(posterior, **QUIET)
        likelihood = pm.compute_log_likelihood(few, extend_inferencedata=False, **QUIET)
        pm.stats.compute_log_prior(few, **QUIET)
        predicted = pm.sample_posterior_predictive(few, random_seed=1, **QUIET)
        if hasattr(arviz, "psense"):
            name = model.free_RVs[0].name
            assert np.isfinite(arviz.psense(few, var_names=[name], group="prior")[name]).all()
    for name in again:
        np.testing.assert_allclose(again[name], posterior[name], rtol=1e-6, atol=1e-8, err_msg=name)
    assert all(np.isfinite(terms).all() for terms in group(few, "log_prior").values())
    np.testing.assert_allclose(_total(kept), _total(likelihood), rtol=1e-6)
    for name, observed in evaluation.observations(model).items():
        sums = _total(group(predicted, "posterior_predictive")[[name]])
        assert sums.min() <= observed.sum() <= sums.max(), name


def _total(terms):
    return sum(x.to_numpy().reshape(*x.shape[:2], -1).sum(axis=2) for x in terms.values()).ravel()


def assert_matches_grid(model, name, values, weights, seed=1):
    """Sample a model, and hold a variable's mean and variance against those of weighted values."""
    draws = sample(model, seed=seed, progress=False).groups["posterior"][name].to_numpy()
    draws = draws.reshape(draws.shape[:2])
    values, weights = (x.ravel() for x in np.broadcast_arrays(values, weights))
    mean = np.average(values, weights=weights)
    for found, exact in ((draws, values), ((draws - mean) ** 2, (values - mean) ** 2)):
        error = float(np.squeeze(arviz.mcse(found)))
        assert abs(found.mean() - np.average(exact, weights=weights)) < Z * error


def frequencies_agree(outcomes, log_probability):
    """Test simulated outcomes, one in each row, against a function's chance of each."""
    kinds, counts = np.unique(outcomes, axis=0, return_counts=True)
    expected = len(outcomes) * np.exp([log_probability(kind) for kind in kinds])
    common = expected >= 10
    assert common.sum() >= 5
    counts, expected = counts[common], expected[common]
    statistic = np.sum((counts - expected) ** 2 / expected)
    statistic += (counts.sum() - expected.sum()) ** 2 / max(len(outcomes) - expected.sum(), 1)
    return stats.chi2.sf(statistic, len(counts)) > 2 * stats.norm.sf(Z)
