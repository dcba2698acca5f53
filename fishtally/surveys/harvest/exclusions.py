"""Why a catch is left out, and how much of the answer the rows that are left out could move."""

from collections.abc import Sequence

import pandas as pd

from fishtally._notes import Note, Severity, ordered

UNSAMPLED = "the catch was not sampled, so its harvest is in no total"
UNDECODED = "every head or tag was lost, so the harvest from this catch is in no total"
SEVERAL_AREAS = "its pooled periods are of several areas (download catch_location_code too)"
OTHER_SAMPLE = "it is no sample of a known catch (sample type 1)"
UNKNOWN_CATCH = "the catch is unknown"
OVERSAMPLED = "more fish were sampled than caught"
_OF_CATCHES = (UNSAMPLED, UNDECODED, SEVERAL_AREAS, OTHER_SAMPLE, UNKNOWN_CATCH, OVERSAMPLED)

LOST_TAGS = "lost-tags"  # The code of the note on whose the unused tags are.


def share_left_out(rows: pd.DataFrame, tags: float, strata: int, catch: float = 0.0) -> float:
    """Weigh catches against the `catch` that was used, or else its `strata`; and tags likewise."""
    if not rows["reason"].isin(_OF_CATCHES).all():
        return len(rows) / (len(rows) + tags)
    fish = rows["fish"].sum()
    return fish / (fish + catch) if fish and catch else len(rows) / (len(rows) + strata)


def with_small_losses_merged(notes: Sequence[Note]) -> list[Note]:
    """Put the rows that could hardly move the answer into one note."""
    small = [
        note
        for note in notes
        if note.code in ("left-out", LOST_TAGS) and note.severity == Severity.CAUTION
    ]
    if len(small) < 2:
        return list(notes)
    # The note on whose tags they are is about the same rows again.
    share = sum(note.share or 0.0 for note in small if note.code != LOST_TAGS)
    merged = Note.at_stake("left-out", " ".join(small), share)
    return ordered([merged, *(note for note in notes if note not in small)])
