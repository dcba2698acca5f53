"""What `agreement` compares for an escapement survey."""

from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.parts import Checks


def checks(survey: EscapementSurvey) -> Checks:
    """Say what `agreement` compares."""
    if survey.weeks is not None:
        note = (
            "A simulated survey has its stocks known, so the spread of the stock draws is borne "
            "out by the other checks alone."
        )
        return Checks(notes=(note,) * (survey.stock_draws is not None))
    replaced = {"finite_population": False}
    forms = {"bootstrap": replaced, "simulation": replaced}
    notes = [
        "The bootstrap and the simulation sample with replacement, so they are held against the "
        "variance without its finite-population corrections."
    ]
    known = survey.fish[survey.traits].notna().to_numpy()[survey.fish["fish"] > 0]
    if survey.confusion is None and (known.all(axis=1) | ~known.any(axis=1)).all():
        return Checks(forms=forms, exact=("simulation",), notes=tuple(notes))
    notes.append(
        "The posterior is shown without a verdict. It learns from fish that lack some traits, and "
        "treats misassigned fish in its own way, so it need not match the closed form."
    )
    return Checks(judges=("bootstrap",), shown=("posterior",), forms=forms, notes=tuple(notes))
