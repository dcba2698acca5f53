# %% [markdown]
# # Hatchery-origin spawners
#
# Only some hatchery fish are marked, and only some can be traced by parentage. We start from the
# process that makes the counts.

# %%
import pymc as pm

import fishtally as ft

survey = ft.datasets.load("hatchery-decade")
process = ft.hierarchical.hatchery.generative_model(survey, [0.125] * 20)
pm.model_to_graphviz(process)

# %% [markdown]
# A quarter of these spawners are hatchery fish in every year, yet the marked carcasses vary a lot.

# %%
pm.draw(process["marked"], 3, random_seed=1, mode="FAST_COMPILE")

# %% [markdown]
# ## By hand
#
# If every hatchery marks a fraction $\lambda$ and nothing is genotyped, the marked share estimates
# $a = \lambda p$. So $\hat p = x_1 / (N \lambda)$, with a binomial standard error.

# %%
import pandas as pd

counts = {"carcasses": 400, "marked": 60, "genotyped_marked": 0, "genotyped_unmarked": 0}
source = {"hatchery": "A", "mark_fraction": 0.5, "pbt_fraction": 0}
source |= {"assigned_marked": 0, "assigned_unmarked": 0}
simple = ft.read_hatchery(pd.DataFrame([counts]), pd.DataFrame([source]))
a = 60 / 400
print(a / 0.5, (a * (1 - a) / 400) ** 0.5 / 0.5)
ft.compare(ft.estimate(simple), ft.estimate(simple, "posterior", seed=1))

# %% [markdown]
# ## Where the methods part
#
# With 400 carcasses they agree. With 40 a year the likelihood is skewed, and a normal interval is
# not. The hierarchical model also lets the years inform each other through a trend, which narrows
# the intervals.

# %%
classic = ft.estimate(survey)
alone = ft.estimate(survey, "posterior", seed=1)
pooled = ft.estimate(survey, "hierarchical", seed=1, progress=False)
ft.report.plot_intervals(classic, alone, pooled, by="sample")

# %% [markdown]
# ## Exercises
#
# 1. The true share rises evenly from 0.15 to 0.35. Fit again with `trend=False`. In which years
#    does pooling then mislead, and why?
# 2. Set `marked` to 0 in the simple survey. What interval does the closed form give?
# 3. Use `ft.frequentist.hatchery.plan` on `hatchery-problem-1` to find how many carcasses give a
#    CV of 0.2 if only 50 can be genotyped.
