# %% [markdown]
# # How priors go wrong in sparse tables
#
# Half a count is a famously weak prior for one rate. A harvest table has thousands of rates, and
# nearly all of its cells are empty. What does half a count in each of them say about the total?

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fishtally as ft

survey = ft.datasets.load("chinook-1989")
rng = np.random.default_rng(1)


def total_harvest(survey, prior_count):
    """Draw the total, with a Gamma(prior_count, 0) prior on the rate of every cell."""
    tags = np.zeros((len(survey.strata), len(survey.cohorts)))
    tags[survey.cell_stratum, survey.cell_cohort] = survey.recovered
    q = np.outer(survey.recovery_chance, survey.cohorts["tagged_fraction"])
    rate = rng.gamma(tags + prior_count, size=(2000, *tags.shape)) / q
    return (tags + rng.poisson(rate * (1 - q))).sum(axis=(1, 2))


def with_unseen_cohorts(count):
    """Add cohorts that were never recovered, as a whole release table would."""
    extra = pd.DataFrame({"cohort": range(count), "tagged_fraction": 0.2})
    return replace(survey, cohorts=pd.concat([survey.cohorts, extra], ignore_index=True))


# %% [markdown]
# ## Priors that add fish
#
# The tags stay the same below. We only list more cohorts that nobody found. Each half count is
# expanded like a real tag, so the total grows without end. Half a count *spread over* all the cells
# leaves it alone.

# %%
counts = [0, 5, 10, 20, 40]
surveys = [with_unseen_cohorts(count) for count in counts]
cells = [len(wide.strata) * len(wide.cohorts) for wide in surveys]
each = [total_harvest(wide, 0.5).mean() for wide in surveys]
spread = [total_harvest(wide, 0.5 / n).mean() for wide, n in zip(surveys, cells, strict=True)]

_, ax = plt.subplots()
ax.plot(counts, each, "o-", label="half a count in every cell")
ax.plot(counts, spread, "s-", label="half a count over all cells")
ax.axhline(ft.estimate(survey).summary()["estimate"][0], color="grey", label="closed form")
ax.set(xlabel="Cohorts added that were never recovered", ylabel="Total harvest (fish)")
legend = ax.legend()

# %% [markdown]
# ## Priors that deny fish
#
# The spread prior has the opposite fault. It is nearly certain that an empty cell is a zero, and
# `posterior`, which is its limit, is wholly certain. The way out is to let the data say how much an
# empty cell usually hides. The hierarchical model does, and its total stays put.

# %%
wide = with_unseen_cohorts(40)
reference = ft.estimate(wide, "posterior", seed=1)
pooled = ft.estimate(wide, "hierarchical", seed=1, draws=2000, progress=False)
ft.compare(reference, pooled).T

# %% [markdown]
# ## Which answers rest on the prior?
#
# Halve and double the width of every prior, and see what moves. Each point is one stratum and
# cohort, placed by the tags behind it.

# %%
check = ft.validation.sensitivity(
    survey, by=["stratum", "cohort"], seed=1, draws=2000, progress=False
)
check.plot()
check

# %% [markdown]
# ## Exercises
#
# 1. Split each stratum into two equal halves. What happens to the total under each prior?
# 2. Wrap `total_harvest` as an estimator, and measure its coverage with `ft.validation.coverage`.
# 3. What upper limit does `pooled` give a cohort that was never recovered? How does that change
#    with four such cohorts instead of forty, and why?
