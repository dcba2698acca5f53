"""Small age surveys, and the real ones with the classes of their sources."""

import warnings

import numpy as np
import pandas as pd

import fishtally as ft
from fishtally.validation.age import AgePopulation

INF = [np.inf]
REAL = {
    "lingcod": {
        "columns": {"length": "Length_cm", "cluster": "Trawl_id"},
        "class_edges": [*range(10, 91, 5), *INF],
    },
    "siscowet": {
        "columns": {"length": "len", "cluster": "locID"},
        "class_edges": [0, *range(400, 601, 25), *INF],
    },
    "rock-bass": {"columns": {"length": "tl"}, "class_width": 10},
    "snapper": {"columns": {"length": "len"}},
    "ibts-haddock": {"class_edges": [*range(10, 51, 2), *INF], "plus_age": 6},
}


def real(data, name, **options):
    """Read a real survey; any options replace its classes."""
    settings = {"columns": REAL[name].get("columns"), **options} if options else REAL[name]
    return ft.read_age(data / "age" / name, **settings)


def census(clusters=12, fish=30, seed=1, spread=0.6):
    """Make fish of ages 1 to 4, whose hauls differ in their mix."""
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(clusters), fish)
    odds = np.exp(rng.normal(0, spread, clusters))[cluster]
    age = 1 + rng.binomial(3, odds / (1 + odds))
    length = np.round(10 + 10 * age + rng.normal(0, 4, len(age)))
    return pd.DataFrame({"cluster": [f"h{k:03}" for k in cluster], "length": length, "age": age})


def sampled(every=3, **options):
    fish = census(**options)
    return fish.assign(age=fish["age"].where(fish.index % every == 0))


def values(survey, method=None, by=None, **options):
    table = ft.estimate(survey, method, seed=1, **options).summary(by)
    return table[["estimate", "se"]].to_numpy()


def trawl(seed=1, clusters=24, **options):
    """Make hauls in two strata, with skewed catches. Give the fish and the clusters."""
    fish = sampled(clusters=clusters, seed=seed, **options)
    fish["stratum"] = np.where(fish["cluster"] < f"h{clusters // 3:03}", "north", "south")
    hauls = fish.groupby("cluster", as_index=False).size()
    raising = 1 + np.random.default_rng(seed).lognormal(0, 1, clusters)
    return fish, hauls.assign(catch=(hauls.pop("size") * raising).round())


def ageing_error(ages, wrong=0.15):
    """Read each age as either neighbour, with the chance `wrong`."""
    pairs = [
        (age, min(max(age + step, ages[0]), ages[-1]), chance)
        for age in ages
        for step, chance in ((-1, wrong), (0, 1 - 2 * wrong), (1, wrong))
    ]
    table = pd.DataFrame(pairs, columns=["age", "read_age", "probability"])
    return table.groupby(["age", "read_age"], as_index=False).sum()


def year_class(fish=6000, seed=1):
    """Make fish of ages 1 to 5, half of them aged 3, whose lengths overlap widely."""
    rng = np.random.default_rng(seed)
    age = rng.choice([1, 2, 3, 4, 5], fish, p=[0.15, 0.1, 0.5, 0.1, 0.15])
    length = np.round(20 + 4 * age + rng.normal(0, 4, fish)).clip(15, 50)
    return pd.DataFrame({"cluster": np.arange(fish) % 30, "length": length, "age": age})


def labelled_draws(model, names, count):
    from tests.support.workflow import repeated

    draws = repeated(model, names, count)
    return draws.assign_coords(
        {dim: list(x) for dim, x in model.coords.items() if dim in draws.dims}
    )


def assert_estimand_has_the_moments_of_the_fit(survey, count):
    """At one vague key, so that the ages given to the unaged fish matter too."""
    from fishtally._compat import to_trace
    from fishtally.hierarchical.age.inference import fit, specification
    from fishtally.hierarchical.evaluation import for_each_draw
    from tests.support.moments import assert_same_moments

    priors = {"slope_mean": 0, "slope_sd": 0.1, "height_sd": 0.3, "effect_sd": 0.1}
    spec = specification(survey, priors)
    model = spec.model()
    draws = labelled_draws(model, spec.needs, count)
    (found,) = for_each_draw(model, [model["proportion"]], draws)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours = fit(survey, trace=to_trace({"posterior": draws}), seed=1).draws().to_numpy()
    assert_same_moments(found.reshape(count, -1), ours.reshape(count, -1))


def lingcod(aged, data):
    """Draw 30 of 167 hauls whose ages are known, and age up to `aged` fish in each of 7 classes."""
    fish = pd.read_csv(data / "age" / "lingcod" / "aged-hauls.csv")
    names = {"Trawl_id": "cluster", "Length_cm": "length", "Age": "age"}
    census = ft.AgeSurvey(
        fish=fish[list(names)].rename(columns=names),
        class_edges=[0, *range(30, 81, 10), np.inf],
        plus_age=7,
    )
    return AgePopulation(census, aged=aged, sampled=30)


def landings(seed=1, fish=600, weighed="aged", trips=0):
    """Sample two strata of fish with weights, and age up to 12 in each class of 10 cm.

    Older fish are heavier at one length. With `trips`, their mixes of ages differ.
    """
    rng, parts = np.random.default_rng(seed), []
    for stratum, mix in (("east", [0.5, 0.3, 0.2]), ("west", [0.2, 0.3, 0.5])):
        trip = np.arange(fish) % max(trips, 1)
        mixes = rng.dirichlet(6 * np.array(mix), trips) if trips else np.array([mix])
        age = 1 + (rng.random((fish, 1)) > mixes.cumsum(axis=1)[trip]).sum(axis=1)
        length = np.round(rng.normal(18 + 10 * age, 4))
        weight = 1e-5 * length**3 * (0.9 + 0.05 * age) * rng.gamma(50, 1 / 50, fish)
        table = pd.DataFrame({"stratum": stratum, "length": length, "age": age, "weight": weight})
        aged = table.groupby(length // 10).cumcount() < 12 + 12 * bool(trips)
        table["age"] = table["age"].where(aged)
        table["weight"] = table["weight"].where(aged | (weighed == "all")).round(3)
        parts.append(table.assign(cluster=trip) if trips else table)
    strata = pd.DataFrame({"stratum": ["east", "west"], "catch_weight": [30_000, 50_000]})
    return pd.concat(parts, ignore_index=True), strata


def salmon(seed=1, fish=400):
    """Make sockeye whose length follows their winters at sea, and age every second one."""
    rng = np.random.default_rng(seed)
    age = rng.choice(["1.2", "2.2", "1.3", "2.3"], fish, p=[0.3, 0.15, 0.45, 0.1])
    length = np.round(rng.normal([400 + 55 * int(x[2]) for x in age], 22))
    return pd.DataFrame({"length": length, "age": np.where(np.arange(fish) % 2, "", age)})
