"""What the twin of a lab assumes, or leaves unchecked."""

from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.guard.clearance import Clearance
from hilbridge.guard.room import Room
from hilbridge.readings import CRAFTS


def notes_on(facility: Facility, scenario: Scenario | None) -> list[str]:
    """Return sentences for the user."""
    notes = arm_notes(facility)
    notes += Room(facility, scenario).notes
    return [*notes, *filter(None, [Clearance(facility, scenario).note])]


def arm_notes(facility: Facility) -> list[str]:
    """Return what the facility's files state of the robots to no effect."""
    robots = zip(CRAFTS, facility.robots.pair, strict=True)
    return [f"The {craft}'s robot: {note}" for craft, robot in robots for note in robot.arm.notes]
