"""What the twin of a lab assumes, or leaves unchecked."""

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.guard.clearance import Clearance
from hilbridge.guard.room import Room
from hilbridge.readings import CRAFTS


def notes_on(facility: Facility, scenario: Scenario | None) -> list[str]:
    """Return sentences for the user."""
    notes = [
        f"The {craft}'s robot: {note}"
        for craft, robot in zip(CRAFTS, facility.robots.pair, strict=True)
        for note in robot.arm.notes
    ]
    notes += Room(facility, scenario).notes
    return [*notes, *filter(None, [Clearance(facility, scenario).note])]
