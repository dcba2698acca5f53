"""Results of formats 1 to 3 whose rows were formed, or left blank, by rules since changed."""

from collections.abc import Sequence

from fishtally._arrays import Flags
from fishtally.estimands.recovery.layout import Rates
from fishtally.estimands.survival.layout import Returns
from fishtally.frequentist.hatchery.profile import Maxima


class MixedRates(Rates):
    """Recovery rates whose rows may add up two species."""

    def _splits_species(self, by: Sequence[str]) -> bool:
        return False


class MixedReturns(Returns):
    """Survival whose rows may add up unlike broods, and do not mark a minimum."""

    def _needed_labels(self, by: Sequence[str]) -> list[str]:
        return []

    def _expansion_flags(self, *_: object) -> dict[str, object]:
        return {}


class BlankAtOne(Maxima):
    """Hatchery shares where one sample's total of 1 blanks every standard error that it enters."""

    def _has_inner_sample(self, below_one: Flags) -> Flags:
        return below_one & False
