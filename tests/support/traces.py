"""What ArviZ says about a trace, on either stack."""

from fishtally._compat import arviz


def elpd(trace, name=None):
    loo = arviz.loo(trace, var_name=name)
    return float(loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo)
