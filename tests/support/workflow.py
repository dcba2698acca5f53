"""What a PyMC user does with a model, and how a model is held against its stand-in."""

import warnings

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr

from fishtally._compat import arviz, group, pm
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.moments import Z
from tests.support.traces import elpd


def ordinary_work(model, seed=1):
    """Use a model as PyMC's own manual would, at its defaults. Give the prior and the trace."""
    with model, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trace = pm.sample(random_seed=seed, progressbar=False)
        with uncompiled():  # Only to save the tests the compiling.
            prior = pm.sample_prior_predictive(random_seed=seed)
            few = trace.isel(draw=slice(None, None, 10))
            pm.sample_posterior_predictive(
                few, extend_inferencedata=True, random_seed=seed, progressbar=False
            )
            pm.compute_log_likelihood(few, progressbar=False)
        for observed in model.observed_RVs:
            assert None not in model.named_vars_to_dims[observed.name]
            assert observed.name in group(few, "posterior_predictive")
            assert np.isfinite(elpd(few, observed.name))
    assert model.observed_RVs and not model.potentials
    assert "sample" in arviz.extract(trace).dims
    assert model.observed_RVs[0].name in pm.model_to_graphviz(model).source
    assert group(trace, "sample_stats")["diverging"].mean() < 0.01
    return prior, trace


def assert_same_posterior(first, second, slack=0.0):
    """Check that two sets of draws, each chains by draws by anything, have one mean and variance.

    `slack` is a known approximation's error, as a share of the standard deviation.
    """
    samples = [np.asarray(x, dtype=float).reshape(*x.shape[:2], -1) for x in (first, second)]
    sd = samples[0].std(axis=(0, 1))
    squares = [(x - x.mean(axis=(0, 1))) ** 2 for x in samples]
    for pair, room in ((samples, slack * sd), (squares, 2 * slack * sd**2)):
        errors = [[_error(x[..., k]) for k in range(x.shape[2])] for x in pair]
        a, b = (x.mean(axis=(0, 1)) for x in pair)
        assert np.all(np.abs(a - b) <= Z * np.hypot(*errors) + room + 1e-9), f"{a} vs {b}"


def _error(draws):
    return float(np.squeeze(arviz.mcse(draws))) if np.ptp(draws) else 0.0


def chains(estimate, by=None):
    """Give an estimate's draws as chains by draws by groups."""
    draws = estimate.draws(by).to_numpy()
    return np.nan_to_num(draws).reshape(
        estimate.trace_groups["posterior"].sizes["chain"], -1, *draws.shape[1:]
    )


def density_gaps(stand_in, readable, names, seed=1):
    """Give the stand-in's log-density less the readable model's, at three random points.

    The two may sample in different coordinates, so both densities are turned into that of the
    variables `names`, which they share and which must fix every unknown that the data bear on.
    """
    rng = np.random.default_rng(seed)
    (size, ours), (_, theirs) = (_in_shared_terms(model, names) for model in (stand_in, readable))
    gaps = []
    for _ in range(3):
        density, target, _ = ours(rng.normal(0, 0.3, size))
        point = np.zeros(size)
        for _ in range(30):  # Newton's method finds the same point in the other coordinates.
            other, found, slopes = theirs(point)
            if np.allclose(found, target, rtol=0, atol=1e-10):
                break
            point += np.linalg.solve(slopes, target - found)
        else:
            raise AssertionError("The models do not reach the same point.")
        gaps.append(density - other)
    return np.array(gaps)


def _in_shared_terms(model, names):
    with uncompiled():
        shared = pt.concatenate(
            [x.ravel() for x in model.replace_rvs_by_values([model[n] for n in names])]
        )
        used = [v for v in model.value_vars if v in pm.pytensorf.inputvars(shared)]
        terms = [model.values_to_rvs[v] for v in used] + model.observed_RVs + model.potentials
        density, values = (pytensor.function(used, x) for x in (model.logp(terms), shared))
        start = [model.initial_point()[v.name] for v in used]
    ends = np.cumsum([np.size(x) for x in start])

    def split(flat):
        return [
            x + part.reshape(x.shape)
            for x, part in zip(start, np.split(flat, ends[:-1]), strict=True)
        ]

    def evaluate(flat):
        steps = 1e-5 * np.eye(len(flat))
        slopes = (
            np.transpose([values(*split(flat + h)) - values(*split(flat - h)) for h in steps])
            / 2e-5
        )
        return density(*split(flat)) - np.linalg.slogdet(slopes)[1], values(*split(flat)), slopes

    return ends[-1], evaluate


def repeated(model, names, count=1):
    """Draw some variables once from the prior, and give them as a posterior of equal draws."""
    with uncompiled():
        drawn = pm.draw([model[name] for name in names], random_seed=1)
    dims = model.named_vars_to_dims
    point = xr.Dataset({k: (dims.get(k, ()), x) for k, x in zip(names, drawn, strict=True)})
    return point.expand_dims(chain=[0], draw=range(count))
