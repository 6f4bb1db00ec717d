"""The mapping of a plan with cameras: through their calibration, and with the lamp as the sun."""

from hilbridge import geometry as g
from hilbridge.config.facility import Facility
from hilbridge.config.scenario import Scenario
from hilbridge.geometry import Pose
from hilbridge.mapping.mapping import Mapping
from hilbridge.readings import CRAFTS, Setpoint, Setpoints
from hilbridge.twin.kinematics import Kinematics
from hilbridge.vision.chain import Corrections, corrections_for, true_poses


class CameraMapping(Mapping):
    """Puts the calibrated camera where the scenario's would be.

    With a contact it corrects nothing: there the probe counts, which has a calibration of its own.
    """

    def __init__(
        self,
        facility: Facility,
        scenario: Scenario,
        chaser_start: Pose,
        target_start: Pose,
        duration: float = 60.0,
    ) -> None:
        corrections, fixed = corrections_for(facility, scenario), facility.robots.fixed
        self._bolted = None if fixed is None else CRAFTS[fixed]
        self._corrections = (
            None if scenario.contact or corrections == Corrections() else corrections
        )
        prefer = None
        if scenario.sun is not None and facility.lamp is not None:
            arm = Kinematics(facility.robots.target)
            home = arm.mockup_in_lab(arm.home, arm.home_rail)[0]
            prefer = (scenario.sun.direction, g.sub(facility.lamp.position, home))
        super().__init__(facility, scenario, chaser_start, target_start, duration, prefer)

    def place(self, chaser_in_scenario: Pose, target_in_scenario: Pose) -> Setpoints:
        """Return setpoints at which the mock-ups' true relative pose is that of the two poses."""
        ideal = super().place(chaser_in_scenario, target_in_scenario)
        corrections, bolted = self._corrections, self._bolted
        if corrections is None:
            return ideal
        (chaser, chaser_rail), (target, target_rail) = ideal
        true_chaser, true_target = chaser, target
        if bolted == "target":
            true_target = true_poses(corrections, chaser, target)[1]
            true_chaser = g.compose(true_target, g.relative(target, chaser))
        elif bolted == "chaser":
            true_chaser = true_poses(corrections, chaser, target)[0]
            true_target = g.compose(true_chaser, g.relative(chaser, target))
        if bolted != "chaser":
            chaser = g.compose(true_chaser, g.invert(corrections.chaser))
        if bolted != "target":
            target = g.relative(corrections.target_lab_in_lab, true_target)
            target = g.compose(target, g.invert(corrections.target))
        return Setpoint(chaser, chaser_rail), Setpoint(target, target_rail)
