# %% [markdown]
# # Harvest, from the sampling process to the posterior
#
# In 1989, samplers in southeast Alaska found 61 tags from two cohorts of Chinook salmon. How many
# fish of those cohorts were caught?

# %%
import numpy as np
import pymc as pm

import fishtally as ft

survey = ft.datasets.load("chinook-1989")
survey.strata

# %% [markdown]
# ## The sampling process
#
# A harvested fish must pass four stages to become a record: it carries a tag, it is sampled, its
# head reaches the laboratory, and its tag is decoded.

# %%
process = ft.hierarchical.harvest.generative_model(survey)
pm.model_to_graphviz(process, var_names=["decoded"])

# %% [markdown]
# Simulating it shows how much the tags of one and the same harvest vary.

# %%
tags = pm.draw(process["recovered"], 500, random_seed=1, mode="FAST_COMPILE")
np.percentile(tags.sum(axis=(1, 2)), [2.5, 50, 97.5])

# %% [markdown]
# ## The classical estimate
#
# A fish passes all four stages with chance $q$, so each tag stands for $1/q$ fish. The count is
# nearly binomial, which gives the variance $m(1 - q)/q^2$. Here is the troll fishery by hand, and
# then by the package.

# %%
cells = survey.recoveries.merge(survey.strata, on="stratum").merge(survey.cohorts, on="cohort")
troll = cells[cells["fishery"] == "troll"]
q = troll.eval("tagged_fraction * sampled / catch * heads / marked * decoded / tags")
m = troll["recovered"]
print(f"{(m / q).sum():.1f} fish, standard error {np.sqrt((m * (1 - q) / q**2).sum()):.1f}")

classic = ft.estimate(survey)
classic.summary(by="fishery")

# %% [markdown]
# ## The posterior agrees
#
# Turn the question round: given $m$ successes, how many failures were there? That is a negative
# binomial, and it has the same mean and variance.

# %%
posterior = ft.estimate(survey, "posterior", seed=1)
check = ft.validation.agreement(survey, by=["fishery", "cohort"], seed=1, simulations=200)
check.plot()
check

# %% [markdown]
# ## Where they part
#
# With one or two tags, a symmetric interval goes below zero, and the posterior is skewed instead.
# With no tag, both say "exactly zero". Only the hierarchical model, which learns from the other
# strata, says how many fish could have slipped through.

# %%
pooled = ft.estimate(survey, "hierarchical", seed=1, progress=False)
print(pooled.diagnostics)
ax = ft.report.plot_intervals(classic, posterior, pooled, by=["cohort", "stratum"])

# %% [markdown]
# ## Exercises
#
# 1. Which stratum and cohort adds most to the variance of the total? How much would doubling its
#    sample help?
# 2. Give Neets Bay an `inspected` of 500, with `dataclasses.replace`. What happens to the standard
#    error of its total, with and without `independent_strata=True`?
# 3. Use `posterior.draws(by="fishery")` to find the chance that anglers took more than trollers.
