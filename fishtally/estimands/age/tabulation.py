"""Count a survey's fish, in classes that all have a key row."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.age.cautions import way_to_pool
from fishtally.estimands.age.keys import check_keys, key_labels
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.length_classes import merged_classes
from fishtally.estimands.age.samples import Excess, KeySample, Tabulation
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.classes import classify
from fishtally.surveys.age.series import names

_MOST_LISTED = 3  # Keys whose mergers get a note each.


def cluster_numbers(survey: AgeSurvey) -> tuple[Ints, Ints, pd.Index]:
    """Give the stratum and the cluster of the measured rows and then the aged, and the names.

    Clusters are numbered through all the strata. Without any, each stratum is one.
    """
    tables = survey.measured, survey.aged
    stratum = np.concatenate([survey.stratum_of(table) for table in tables])
    if not survey.clustered:
        return stratum, stratum, pd.Index([""] * len(survey.weights))
    named, texts = pd.factorize(pd.concat([table["cluster"] for table in tables]), sort=True)
    pairs, cluster = np.unique(stratum * len(texts) + named, return_inverse=True)
    return stratum, cluster, texts[pairs % len(texts)]


def tabulate(survey: AgeSurvey, numbers: bool = False) -> Tabulation:
    """Count each key's fish, and merge or refuse the classes that lack aged fish."""
    layout = Composition.of(survey, numbers)
    merge = survey.class_edges is None if survey.merge_classes is None else survey.merge_classes
    check_keys(survey.keys.max() + 1, (survey.series.max() + 1) * layout.kinds["age"].nunique())
    rows, texts = _rows(survey)
    samples, clusters, mergers = [], [], []
    aged_rows: list[Ints] = []
    keys = names(key_labels(survey))
    for key, name in enumerate(keys):
        where = f" in {'stratum ' * (not survey.each)}{name}" * (len(keys) > 1)
        own = np.flatnonzero(survey.keys[rows["stratum"]] == key)
        aged = own[own >= len(survey.measured)] - len(survey.measured)
        if not len(aged):
            shared = (survey.series == survey.series[survey.keys == key][0]).sum() > 1
            shared = shared and not survey.shared_key
            remedy = "Pass --shared-key, join it to a like stratum" if shared else "Leave it out"
            raise InputError(
                f"No fish was aged{where}. {remedy}, or use method hierarchical."
                f"{way_to_pool(survey)}"
            )
        sample = _count(survey, layout, {k: x[own] for k, x in rows.items()}, layout.cell[aged])
        if merge:
            sample, merged = merged_classes(sample, survey.aged["age"].to_numpy()[aged], where)
            mergers += merged
        _refuse_unaged(sample, where)
        samples.append(sample)
        clusters.append(texts[np.unique(rows["cluster"][own])])
        aged_rows.append(aged)
    notes = mergers if len(mergers) <= _MOST_LISTED else [_summed_up(mergers)]
    if not survey.has_classes:
        text = "Each recorded length is a class. Pass --class-width for wider ones."
        notes.append(Note.routine("classes", text))
    return Tabulation(layout, tuple(samples), clusters, aged_rows, notes)


def _summed_up(mergers: list[Note]) -> Note:
    """Give one note for the mergers in many keys."""
    most = max(note.share or 0.0 for note in mergers)
    text = (
        f"Length classes with too few aged fish were merged in {len(mergers):,} keys, where up to "
        f"{most:.1%} of the catch borrows the ages of a neighbour. --key lists the classes."
    )
    return Note.at_stake(mergers[0].code, text, most)


def _rows(survey: AgeSurvey) -> tuple[dict[str, Any], pd.Index]:
    """List the rows of measured fish and then those of aged fish, and name the clusters."""
    stratum, cluster, texts = cluster_numbers(survey)
    tables = survey.measured, survey.aged
    rows = {
        "stratum": stratum,
        "cluster": cluster,
        "class": classify(np.concatenate([table["length"] for table in tables]), survey.edges),
        "fish": np.concatenate([table["fish"].to_numpy(float) for table in tables]),
        "raising": np.concatenate([survey.raising(table) for table in tables]),
    }
    if (weighing := survey.weighing) is not None:
        rows["excess"] = np.append(weighing.measured, weighing.apart)
        rows["own_excess"] = np.append(weighing.measured, weighing.aged)
    return rows, texts


def _count(survey: AgeSurvey, layout: Composition, rows: dict[str, Any], cell: Ints) -> KeySample:
    """Count one key's rows, the last of which are aged and lie in the given cells."""
    _, head, k = np.unique(rows["cluster"], return_index=True, return_inverse=True)
    strata, stratum = np.unique(rows["stratum"][head], return_inverse=True)
    used, g = np.unique(rows["class"], return_inverse=True)
    size, first, kinds = len(head) * len(used), len(k) - len(cell), len(layout.kinds)
    limits.check_size(size, limits.ROWS, "Clusters times classes", "Widen the length classes.")
    remedy = "Check that 'stratum' is not a column of ids, or merge some strata."
    limits.check_size(len(strata) * len(head), limits.NUMBERS, "Strata times clusters", remedy)
    counts = sum_by(rows["fish"][:first], (k * len(used) + g)[:first], size)
    excess = None
    if "excess" in rows:
        each = rows["excess"]
        excess = Excess(
            measured=sum_by(rows["fish"] * each, k * len(used) + g, size).reshape(len(head), -1),
            squares=sum_by(rows["fish"] * each**2, stratum[k], len(strata)),
            aged=rows["own_excess"][first:],
        )
    return KeySample(
        weight=layout.weight[strata],
        measured=counts.reshape(len(head), len(used)),
        lower=survey.edges[used],
        upper=survey.edges[used + 1],
        cluster=k[first:],
        length_class=g[first:],
        cell=strata[0] * kinds + cell % kinds,
        aged=rows["fish"][first:],
        stratum=stratum,
        raising=rows["raising"][head],
        stride=kinds,
        weighted_key=bool(survey.weighted_key),
        known_weights=survey.known_weights,
        excess=excess,
    )


def _refuse_unaged(sample: KeySample, where: str) -> None:
    unaged = sample.subsample.sum(axis=0) == 0
    if unaged.any():
        fish = sample.measured.sum(axis=0)[unaged]
        named = [f"{a} ({b:,.0f} fish)" for a, b in zip(sample.names(unaged), fish, strict=True)]
        raise InputError(
            f"No fish was aged in {counted(len(fish), 'length class', 'length classes')}{where}: "
            f"{listing(named, 20)}. Choose wider classes, pass --merge-classes to join each to a "
            "neighbour, or use method hierarchical."
        )
