"""The figures of Robotham et al. (2008) that follow from its other figures.

The swordfish data are not printed, so Tables 1 and 2 cannot be recomputed from fish.
"""

from collections.abc import Iterator

import numpy as np

from fishtally.surveys.age.classes import edges_for
from fishtally.validation.printed.figure import Figure

# Table 1, ages 1 to 9+.
_PROPORTION = np.array([670, 2248, 2685, 1604, 897, 999, 436, 297, 164]) / 1e4
_SE = {
    "analytic": np.array([69, 117, 128, 114, 89, 82, 52, 45, 23]) / 1e4,
    "jackknife": np.array([111, 222, 223, 140, 157, 126, 65, 50, 42]) / 1e4,
}
_CV = {
    "analytic": np.array([1035, 522, 477, 710, 994, 824, 1202, 1510, 1379]) / 1e4,
    "jackknife": np.array([1663, 988, 829, 875, 1751, 1264, 1481, 1697, 2548]) / 1e4,
}
_RATIO = [2.583, 3.583, 3.025, 1.518, 3.105, 2.353, 1.518, 1.263, 3.415]
_AGES = [*"12345678", "9+"]
# Table 2: the percentage bias of equation 8, with 600 fish aged.
_BIAS = np.array([70.4, 71.2, 71.4, 63.3, 60.9, 52.9, 38.0, 30.9, 45.2])
_ROUNDING = 0.00005


def figures() -> Iterator[Figure]:
    """Recompute Table 1's CVs and variance ratios, and two counts in the text."""
    yield Figure("Table 1", "sum of the proportions", 1.0, _PROPORTION.sum(), 9 * _ROUNDING)
    for (name, se), mean in zip(_SE.items(), (0.096, 0.146), strict=True):
        cv = se / _PROPORTION
        slack = _ROUNDING * (1 + (1 + cv) / _PROPORTION)
        for age, *values in zip(_AGES, _CV[name], cv, slack, strict=True):
            yield Figure("Table 1", f"CV at age {age}, {name}", *values)
        yield Figure("Table 1", f"mean CV, {name}", mean, _CV[name].mean(), 5e-4 + _ROUNDING)
    ratios = (_CV["jackknife"] / _CV["analytic"]) ** 2
    slack = 5e-4 + 2 * ratios * _ROUNDING * (1 / _CV["jackknife"] + 1 / _CV["analytic"])
    for age, *values in zip(_AGES, _RATIO, ratios, slack, strict=True):
        yield Figure("Table 1", f"variance ratio at age {age}", *values)
    yield Figure("Table 1", "mean variance ratio", 2.5, ratios.mean(), 0.05)
    erratum = "The text gives 30.1%, where Table 2 has 30.9%."
    yield Figure("Text", "least bias of equation 8 (%)", 30.1, _BIAS.min(), 0.05, erratum, 30.9)
    inner = len(edges_for(np.array([121.0, 310.0]), 5, 121)) - 1
    erratum = "Up to 120 cm, 5 cm classes from 121 to 310, and 311 cm or more make 40 classes."
    yield Figure("Text", "length classes", 39, inner + 2, 0, erratum, 40)
