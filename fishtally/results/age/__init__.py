"""What every age method works from, and reports alike."""

from fishtally.results.age.reporting import age_estimate as age_estimate
from fishtally.results.age.reporting import precision
from fishtally.results.age.samples import Sample as Sample
from fishtally.results.age.tabulating import tabulate as tabulate

__all__ = ["precision"]
