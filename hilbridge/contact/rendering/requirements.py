"""What a scenario and a facility have to offer before a contact can be rendered."""

from hilbridge.config.contact import Contact
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.contact.rendering.compensation import flight_spring
from hilbridge.contact.rendering.flight_contact import Spring
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.rendering.surfaces import penetration
from hilbridge.dynamics.world import World
from hilbridge.errors import InputError, suggest

_DEEPEST_START = 1e-6
"""m."""


def checked_contact(scenario: Scenario, facility: Facility | None, world: World) -> Contact:
    """Return the scenario's contact.

    Raises:
        InputError: It cannot be rendered; the message starts with the key.
    """
    contact = scenario.contact
    if contact is None:
        raise InputError("scenario.contact: the scenario has no contact. Add this table.")
    arms = [arm.name for arm in scenario.arm]
    if contact.arm is not None and contact.arm not in arms:
        raise InputError(
            f"scenario.contact.arm: no arm is called '{contact.arm}'. {suggest(contact.arm, arms)}"
        )
    if facility is None and not contact.has_geometry:
        raise InputError(
            "scenario.contact: without a facility there is no hardware to be the contact. Name a "
            "facility, or give the flight contact's probe, surface and stiffness."
        )
    if facility is None and contact.stiffness is None:
        raise InputError(
            "scenario.contact.stiffness: without a facility there is no hardware to be the "
            "contact. Give the flight contact's stiffness in N/m."
        )
    if facility is not None and not facility.sensors:
        raise InputError(
            "facility.sensors: a contact needs a force/torque sensor. Add one, or simulate the "
            "contact with --facility none."
        )
    if contact.allow_unstable and facility is not None and not facility.emulated:
        raise InputError(
            "scenario.contact.allow_unstable: this is for emulated facilities only. Remove it."
        )
    sim = SimView(contact, world)
    depth, _ = penetration(sim.surface, sim.point)
    if depth > _DEEPEST_START:
        raise InputError(
            f"scenario.contact.probe: the probe starts {1000.0 * depth:.4g} mm inside the target's "
            "surface. Move the chaser back, or check that the normal or axis points at the probe."
        )
    return contact


def reference_spring(contact: Contact, facility: Facility | None) -> Spring | None:
    """Return the contact that is to be rendered, if its law is known. The hardware's is not."""
    return None if facility and contact.compensation == "passivity" else flight_spring(contact)
