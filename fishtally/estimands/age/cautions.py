"""Refuse or warn of a sample with too few clusters or aged fish."""

from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.age.samples import Tabulation
from fishtally.surveys.age import AgeSurvey


def require_clusters(survey: AgeSurvey) -> list[Note]:
    """Refuse a stratum with one cluster, and warn of a survey with few."""
    measured = survey.measured[survey.measured["fish"] > 0]
    counts = measured["cluster"].groupby(survey.stratum_of(measured)).nunique()
    counts.index = survey.weights.index[counts.index]
    lone = counts.index[counts < 2]
    if len(lone):
        where = f" of stratum {listing(lone, 20)}" if len(counts) > 1 else ""
        raise InputError(
            f"All fish{where} come from one cluster, so the variance between clusters is unknown. "
            f"{'Join strata, or pass --ignore stratum' if where else 'Add clusters'}; method "
            f"closed-form runs, but ignores that variance.{way_to_pool(survey)}"
        )
    if min(counts) >= 10:
        return []
    where = " in a stratum" if len(counts) > 1 else ""
    text = f"With only {min(counts)} clusters{where}, the standard errors are themselves rough."
    return [Note.warning("few-clusters", text)]


def way_to_pool(survey: AgeSurvey) -> str:
    """End a refusal that may follow from the years having been given their own keys."""
    names = " and ".join(survey.summable)
    return f" For one key over every {names}, pass its column to --ignore." if names else ""


def thin_classes(found: Tabulation) -> list[Note]:
    """Point out the classes in which one aged fish stands for others."""
    names, fish = [], 0.0
    for item in found.samples:
        thin = (item.subsample.sum(axis=0) == 1) & (item.measured.sum(axis=0) > 1)
        names += item.names(thin)
        fish += float(item.lengths[:, thin].sum())
    if not names:
        return []
    text = (
        f"Only one fish was aged in {counted(len(names), 'length class', 'length classes')} "
        f"({listing(names)}), so the key's uncertainty there is left out. Widen the classes."
    )
    return [Note.at_stake("thin-classes", text, fish / float(found.layout.weight.sum()))]
