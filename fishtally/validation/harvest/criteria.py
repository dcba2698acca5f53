"""What `agreement` compares for a harvest survey."""

from fishtally.surveys.harvest import HarvestSurvey
from fishtally.validation.parts import Checks


def checks(survey: HarvestSurvey) -> Checks:
    """Say what `agreement` compares."""
    exact = {"unbiased": True}
    note = (
        "The posterior matches the large-sample variance. The bootstrap and the simulation sample "
        "without replacement, so they are held against its unbiased form (equations 4 and 5)."
    )
    return Checks(
        forms={"bootstrap": exact, "simulation": exact},
        exact=("posterior", "simulation"),
        unit="tags",
        notes=(note,),
    )
