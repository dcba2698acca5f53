# %% [markdown]
# # Age composition from an age-length key
#
# Lengths are cheap and ages are dear. So every fish of some trips is measured, and a few of each
# length are aged. We start from that process, with a simulated swordfish fishery.

# %%
import numpy as np
import pandas as pd
import pymc as pm

import fishtally as ft

survey = ft.datasets.load("swordfish-simulated", class_width=20, plus_age=6)
process = ft.hierarchical.age.generative_model(survey)
pm.model_to_graphviz(process)

# %% [markdown]
# Other trips would have given other lengths. The share of fish in the three shortest classes
# varies far more than a binomial sample of this size would.

# %%
measured = pm.draw(process["measured"], 200, random_seed=1, mode="FAST_COMPILE").sum(axis=2)
short = measured[:, :3].sum(axis=1) / measured.sum(axis=1)
{"simulated": short.std(), "binomial": np.sqrt(short.mean() * (1 - short.mean()) / 17_132)}

# %% [markdown]
# ## By hand
#
# Multiply the length frequency $p_g$ by the key $q_{ge}$, and add over the classes. For the
# jackknife, do so again without each trip.

# %%
fish = survey.fish.assign(age=survey.fish["age"].clip(upper=6), g=survey.fish["length"] // 20)


def composition(fish):
    p = fish.groupby("g")["fish"].sum() / fish["fish"].sum()
    r = fish.pivot_table("fish", "g", "age", "sum", fill_value=0)
    return r.div(r.sum(axis=1), axis=0).mul(p, axis=0).sum()


full, trips = composition(fish), fish["cluster"].unique()
without = pd.DataFrame([composition(fish[fish["cluster"] != trip]) for trip in trips])
pd.DataFrame({"estimate": full, "se": np.sqrt((len(trips) - 1) * ((without - full) ** 2).mean())})

# %% [markdown]
# ## The posterior agrees
#
# Random weights on whole trips do what deleting them does.

# %%
jackknife = ft.estimate(survey)
posterior = ft.estimate(survey, "posterior", seed=1)
ft.compare(jackknife, posterior)

# %% [markdown]
# ## Where they part
#
# Equation 8 takes the fish as independent. It falls furthest short for the young, whose length all
# but gives their age: their uncertainty is nearly all in which trips were sampled.

# %%
jackknife.tables["precision"]

# %% [markdown]
# The hierarchical key borrows from neighbouring lengths, and uses the lengths within each class.
# That trims the key's part of the variance, and leaves the part between trips.

# %%
smooth = ft.estimate(survey, "hierarchical", seed=1, draws=2000, progress=False)
ft.report.plot_intervals(ft.estimate(survey, "closed-form"), jackknife, smooth)

# %%
ft.report.age.plot_key(smooth)

# %% [markdown]
# ## Exercises
#
# 1. Shuffle the `cluster` column over single fish. What happens to the variance ratio, and why?
# 2. Load the survey with `class_width=5`, then 60. Which methods' answers move?
# 3. Make an `ft.validation.age.AgePopulation` of the aged fish, and use `ft.validation.coverage` to
#    find whether twice the trips or twice the aged fish narrows the intervals more.
