"""The cells of an age composition: kinds of fish within strata."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, listing
from fishtally.results.cells import Grouping, combinations
from fishtally.results.small_samples import FEW, PseudoCount
from fishtally.surveys.age import AgeSurvey, european
from fishtally.surveys.age.classes import classify
from fishtally.surveys.european_ages import PARTS


@dataclass(frozen=True, kw_only=True)
class Composition:
    """Every kind of fish in every stratum, numbered stratum by stratum.

    Attributes
    ----------
    strata, kinds : DataFrame
        Their labels. A kind is an age, together with any labels of the aged fish.
    weight : array
        Each stratum's catch, which a group's fish are divided by unless `numbers` is set.
    cell, aged : array
        The cell and the count of each row of aged fish.
    unmodelled : tuple of str
        Labels of the survey that this method cannot group by.
    each : tuple of str
        Labels of the strata that every grouping keeps apart.
    european : bool
        As in the survey.
    """

    strata: pd.DataFrame
    kinds: pd.DataFrame
    weight: Floats
    cell: Ints
    aged: Floats
    numbers: bool = False
    unmodelled: tuple[str, ...] = ()
    each: tuple[str, ...] = ()
    european: bool = False

    @classmethod
    def of(cls, survey: AgeSurvey, numbers: bool, ages: Ints | None = None) -> "Composition":
        """Lay out a survey's aged fish. Given `ages`, those are the only kinds."""
        if numbers and survey.strata is None:
            raise InputError(
                "Numbers at age need the catch. Pass --catch or --catch-weight, or add a table of "
                "stratum and catch (or catch_weight). If yours has other headers, name them with "
                "--column stratum=HEADER and --column catch=HEADER (or catch_weight=HEADER)."
            )
        aged, weights = survey.aged, survey.weights
        if survey.misreading is not None:
            ages = survey.misreading[0]
        if ages is None:
            names = ["age", *survey._fish_labels]
            kind = aged.groupby(names).ngroup().to_numpy()
            kinds = aged[names].iloc[np.unique(kind, return_index=True)[1]].reset_index(drop=True)
        else:
            kinds, kind = pd.DataFrame({"age": ages}), np.searchsorted(ages, aged["age"])
        if survey.european:
            parts = european.parts(kinds["age"].to_numpy())
            kinds = kinds.assign(**{name: parts[name] for name in survey._age_labels})
        remedy = "Remove the label columns that you do not group by."
        limits.check_size(len(weights) * len(kinds), limits.ROWS, "Strata times kinds", remedy)
        return cls(
            strata=survey.strata_labels,
            kinds=kinds,
            weight=weights.to_numpy(float),
            cell=survey.stratum_of(aged) * len(kinds) + kind,
            aged=aged["fish"].to_numpy(float),
            numbers=bool(numbers),
            unmodelled=() if ages is None else tuple(survey._fish_labels),
            each=tuple(name for name in survey.each if name not in survey.summable),
            european=survey.european,
        )

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return ["age", *self.strata.columns, *self.kinds.columns[1:], *self.unmodelled]

    def group(self, by: Sequence[str]) -> Grouping:
        """Gather the cells: a share is of the strata in its row, whatever kinds of fish it has."""
        if absent := [name for name in by if name in self.unmodelled]:
            raise InputError(
                f"The hierarchical key and the ageing error know nothing of {listing(absent)}. "
                f"Do without them, or pass --each {absent[0]}."
            )
        by = [*(name for name in self.each if name not in by), *by]
        places, place = combinations(self.strata, [name for name in by if name in self.strata])
        traits = [name for name in by if name in self.kinds]
        kinds, kind = combinations(self.kinds, traits)
        rows, columns = np.divmod(np.arange(len(places) * len(kinds)), len(kinds))
        crossed = {name: item.to_numpy()[rows] for name, item in places.items()}
        crossed |= {name: item.to_numpy()[columns] for name, item in kinds.items()}
        keys = pd.DataFrame(crossed, index=range(len(rows)))
        order: Ints = np.arange(len(rows))
        if list(crossed) != list(by):
            keys, order = combinations(keys, by)
        member = order[np.add.outer(place * len(kinds), kind).ravel()]
        divisor = sum_by(self.weight, place, len(places))[rows][np.argsort(order)]
        notes = [
            Note.scope(
                "parts-of-catch",
                f"Rows by {name} are parts of the whole catch, estimated from the aged fish. For "
                f"an age composition within each, pass --each {name}.",
            )
            for name in traits
            if name not in ("age", *PARTS)
        ]
        if self.european and "age" in keys:
            keys["age"] = european.names(keys["age"].to_numpy())
        return Grouping(
            keys=keys,
            member=member,
            n=sum_by(self.aged, member[self.cell], len(keys)),
            divisor=1.0 if self.numbers else divisor,
            notes=tuple(notes),
        )

    def catch(self, grouping: Grouping) -> Floats | float:
        """Give the catch that each group is a part of."""
        if not self.numbers:
            return grouping.divisor
        return replace(self, numbers=False).group(list(grouping.keys)).divisor

    def pseudo_count(self, estimate: Any, grouping: Grouping) -> PseudoCount:
        """Average the catch that an aged fish stands for, over the catch of each group's strata."""
        survey = estimate.survey
        classes, strata = len(survey.edges) - 1, len(self.weight)
        remedy = "Widen the length classes."
        limits.check_size(strata * classes, limits.NUMBERS, "Strata times classes", remedy)

        def counts(table: pd.DataFrame, weights: Any, member: Ints) -> Floats:
            row = member[survey.stratum_of(table)]
            cell = row * classes + classify(table["length"].to_numpy(), survey.edges)
            return sum_by(table["fish"].to_numpy() * weights, cell, strata * classes).reshape(
                -1, classes
            )

        measured = counts(survey.measured, survey.raising(survey.measured), np.arange(strata))
        w = survey.raising(survey.aged) if survey.weighted_key else 1.0
        first, second = (counts(survey.aged, w**power, survey.keys) for power in (1, 2))
        aged = ratio(first**2, second, 1.0)[survey.keys]  # Kish's effective number.
        share = measured / measured.sum(axis=1, keepdims=True)
        each = self.weight * (share**2 / np.maximum(aged, 1)).sum(axis=1)
        catch = np.repeat(self.weight, len(self.kinds))
        weight = ratio(
            grouping.add(catch * np.repeat(each, len(self.kinds))), grouping.add(catch), 0.0
        )
        # Even where all the aged fish are of one kind, those that nobody aged need not be.
        rivalled = any(name in self.kinds for name in grouping.keys)
        whole: Floats | float = 1.0
        if self.numbers:
            whole = self.catch(grouping) * (self._headroom(estimate) if survey.by_weight else 1)
        weight = weight / grouping.divisor
        # An age that was missed in a large class has too small an estimate and too small a
        # variance at once. The more of its fish were aged, the better its classes are known.
        least = weight * FEW / np.maximum(grouping.n, FEW) * rivalled
        return PseudoCount(
            weight=weight,
            fish=float(self.numbers),
            whole=whole,
            modelled=True,
            least=least,
            rivalled=rivalled,
        )

    def _headroom(self, estimate: Any) -> float:
        """Give the factor by which a catch that was estimated from its weight may be too low."""
        tally = estimate.distribution.tally(self.group(list(self.strata.columns)))
        draws = tally.draws
        cv = np.sqrt(tally.variance) / tally.point if draws is None else np.log(draws).std(axis=0)
        return float(np.exp(6 * cv.max()))


def of_shares(grouping: Grouping) -> bool:
    """Tell whether groups are shares of their catch, and not numbers of fish."""
    return np.ndim(grouping.divisor) > 0


def of_fixed_catch(fish: Floats, grouping: Grouping, strata: int) -> Floats:
    """Scale draws of shares' fish to their divisors, so each is a share of its own draw."""
    if not of_shares(grouping):
        return fish
    scaled = fish.copy()
    divisor = np.broadcast_to(grouping.divisor, len(grouping))
    for row in np.unique(grouping.member.reshape(strata, -1), axis=0):
        groups = np.unique(row)
        scaled[:, groups] *= divisor[groups] / fish[:, groups].sum(axis=1, keepdims=True)
    return scaled
