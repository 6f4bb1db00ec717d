"""The verdict before a contact run: is the loop stable as it will run? If not, what would be?"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from hilbridge.config.contact import Calibration, Contact
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.contact.rendering.compensation import flight_spring, lab_spring
from hilbridge.contact.rendering.flight_contact import FEWEST_CYCLES, Spring
from hilbridge.contact.rendering.requirements import checked_contact
from hilbridge.contact.rendering.sim_view import SimView
from hilbridge.contact.rendering.surfaces import likely_hits
from hilbridge.contact.sensing.sensor import believed_tool
from hilbridge.contact.stability.delayed_spring import (
    best_damping,
    critical_delay,
    edge,
    pade_critical_delay,
)
from hilbridge.contact.stability.loop_model import LoopModel
from hilbridge.dynamics.world import World
from hilbridge.geometry import add_scaled, norm, rotate, sub, transform

_ACCURATE_CYCLES = 20.0
_SHORT_DELAY = 0.1
"""As a share of the impact's length."""
_MARGIN = 1.02
"""A cure is this far inside the boundary, so that its rounded figure is still inside."""


class Assessment(NamedTuple):
    """The verdict on a contact loop."""

    stable: bool
    text: str
    """The verdict and, for an unstable loop, what would make it stable."""
    data: dict[str, Any]
    """The figures behind it, as plain data."""


def assess(
    scenario: Scenario, facility: Facility | None, period: float, world: World
) -> Assessment:
    """Judge a scenario's contact loop. Without a facility only the sampling can be at fault.

    Raises:
        InputError: The contact cannot be rendered at all; the message starts with the key.
    """
    contact = checked_contact(scenario, facility, world)
    touched = facility.calibration.contact.touched if facility else None
    place = contact if contact.has_geometry else contact.model_copy(update=dict(touched or {}))
    model = loop_model(contact, facility, period, effective_mass(scenario, place, world))
    stable = model.is_stable()
    stiffness, damping = model.rendered
    data: dict[str, Any] = {
        "stable": stable,
        "compensation": None if facility is None else model.mode,
        "effective_mass": model.mass,
        "stiffness": stiffness,
        "damping": damping,
        "delay_ms": 1000.0 * model.delay,
        "critical_delay_ms": 1000.0 * critical_delay(model.mass, stiffness, damping),
        "pade_critical_delay_ms": 1000.0 * pade_critical_delay(model.mass, stiffness, damping),
        "cycles_per_impact": model.cycles,
        "cures": [] if stable else _cures(model, contact, facility is not None),
    }
    how = "without delay" if facility is None else f"with '{model.mode}' at {data['delay_ms']:g} ms"
    text = (
        f"The contact loop is {'stable' if stable else 'unstable'} {how}: effective mass "
        f"{model.mass:.4g} kg, {stiffness:.6g} N/m, {damping:.4g} Ns/m, "
        f"{model.cycles:.3g} cycles per impact."
    )
    if model.mode in ("none", "virtual-force"):
        text += f" Its delay margin is {data['critical_delay_ms']:.3g} ms"
        text += (
            f" (Padé: {data['pade_critical_delay_ms']:.3g} ms), less the calibration's tolerance."
        )
    if not stable:
        text += f" It would be stable with {'; or '.join(data['cures']) or 'a softer contact'}."
    elif model.cycles < _ACCURATE_CYCLES:
        text += f" Below {_ACCURATE_CYCLES:g} cycles the result is coarse: shorten period_ms."
    elif model.mode == "passivity" and model.delay > _SHORT_DELAY * model.cycles * period:
        text += " The delay is a large part of the impact, so the peak force will be off."
    for craft, sensor in facility.sensors.items() if facility else ():
        if facility and not sensor.emulated and craft not in facility.calibration.tools:
            text += f" The {craft}'s tool is not calibrated: run 'hilbridge calibrate'."
    return Assessment(stable, text, data)


def loop_model(
    contact: Contact, facility: Facility | None, period: float, mass: float
) -> LoopModel:
    """Return the model of a contact's loop, for an effective mass in kg."""
    calibration = facility.calibration if facility else Calibration()
    flight = flight_spring(contact) or lab_spring(calibration)
    if facility is None:
        return LoopModel("predictor", mass, flight, flight, 0.0, period)
    return LoopModel(
        contact.compensation,
        mass,
        flight,
        lab_spring(calibration),
        calibration.loop_delay,
        period,
        contact.epsilon,
        contact.identify,
        calibration.stiffness_tolerance,
        calibration.delay_tolerance_ms / 1000.0,
        max((believed_tool(facility, craft).mass for craft in facility.sensors), default=0.0),
        calibration.servo_lag_ms / 1000.0,
    )


def effective_mass(scenario: Scenario, contact: Contact, world: World) -> float:
    """Return the least effective mass, kg, of the places where the probe may be expected to hit.

    Attitudes and joints are taken as they are now. On a plate, the place in front of the probe
    counts too, if it lies on the target. Without geometry, the impact is taken to be central.
    """
    sim, target = SimView(contact, world), world.pose("target")
    if not contact.has_geometry:
        return 1.0 / sim.central_mobility()
    places = likely_hits(sim.surface)
    if contact.plane is not None:
        ahead = add_scaled(sim.point, sim.normal, sim.depth)
        if norm(sub(ahead, contact.plane.point)) <= 0.5 * norm(scenario.target.size or (2, 2, 2)):
            places.append((ahead, sim.normal))
    mobility = 0.0
    for point, normal in places:
        along = rotate(target[1], normal)
        own = world.mobility(sim.carrier, sim.probe_in_scenario, along)
        mobility = max(mobility, own + world.mobility("target", transform(target, point), along))
    return 1.0 / mobility


def _cures(model: LoopModel, contact: Contact, has_lab: bool) -> list[str]:
    """Return single changes, each of which makes the loop stable."""
    cures = []
    modelled = contact.stiffness is not None and contact.has_geometry
    if modelled and model._replace(mode="predictor").is_stable():
        cures.append('scenario.contact.compensation = "predictor"')
    if model._replace(mode="passivity").is_stable() and has_lab and not cures:
        cures.append('scenario.contact.compensation = "passivity", with the lab\'s own stiffness')
    if model.mode == "predictor" and model._replace(identify=True).is_stable():
        cures.append("scenario.contact.identify = true")
    if model.cycles < FEWEST_CYCLES:
        period = model.period * model.cycles / FEWEST_CYCLES / _MARGIN
        if period >= 1e-3 and model._replace(period=period).is_stable():
            cures.append(f"period_ms of {1000.0 * period:.3g} or less")
    if model.chatters and model._replace(tool_mass=0.0).is_stable():
        tool = _limit(lambda m: model._replace(tool_mass=m), model.tool_mass, 1e-4 * model.mass)
        cures.append(f"a tool of {_figure(tool / _MARGIN)} kg or less")
    cures += _damping_cure(model)
    mass = _limit(lambda m: model._replace(mass=m), model.mass, 1e4 * model.mass)
    if mass < inf:
        cures.append(f"an effective mass of {_figure(mass * _MARGIN)} kg or more")
    delay = _limit(lambda h: model._replace(delay=h), model.delay, 1e-4) if model.delay else inf
    if delay < inf:
        cures.append(f"a loop delay of {_figure(1000.0 * delay / _MARGIN)} ms or less")
    return cures + _stiffness_cure(model, has_lab)


def _damping_cure(model: LoopModel) -> list[str]:
    def damped(damping: float) -> LoopModel:
        if model.mode in ("none", "passivity"):
            return model._replace(lab=Spring(model.lab.stiffness, damping))
        return model._replace(flight=Spring(model.flight.stiffness, damping))

    best = best_damping(model.mass, model.rendered.stiffness)
    inside = next((b for b in (best, 0.5 * best, 0.2 * best) if damped(b).is_stable()), None)
    if inside is None:
        return []
    least, most = _limit(damped, 1e-4 * best, inside), _limit(damped, 100.0 * best, inside)
    name = "mock-up" if model.mode in ("none", "passivity") else "flight"
    upper = f"to {_figure(most / _MARGIN)} Ns/m" if most < 99.0 * best else "Ns/m or more"
    return [f"a {name} damping of {_figure(least * _MARGIN)} {upper}"]


def _stiffness_cure(model: LoopModel, has_lab: bool) -> list[str]:
    lab, flight = model.lab, model.flight
    cures = []
    if model.mode in ("virtual-force", "predictor"):
        most = _limit(
            lambda k: model._replace(flight=Spring(k, flight.damping)),
            flight.stiffness,
            max(1e-3 * flight.stiffness, lab.stiffness if has_lab else 0.0),
        )
        if most < flight.stiffness:
            cures.append(f"a flight stiffness of {_figure(most / _MARGIN)} N/m or less")
    most = _limit(
        lambda k: model._replace(lab=Spring(k, lab.damping)), lab.stiffness, 1e-3 * lab.stiffness
    )
    if has_lab and most < inf:
        cures.append(f"a mock-up stiffness of {_figure(most / _MARGIN)} N/m or less")
    return cures


def _limit(changed: Callable[[float], LoopModel], unstable: float, far: float) -> float:
    """Return the stable value nearest to `unstable`, or infinity if not even `far` is stable."""
    if not changed(far).is_stable():
        return inf
    return edge(lambda value: changed(value).is_stable(), far, unstable, steps=13)


def _figure(value: float) -> str:
    """Return three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):.12g}"
