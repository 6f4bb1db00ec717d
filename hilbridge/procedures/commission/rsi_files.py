"""The KUKA side: the Ethernet file, the KRL program, and how to wire the RSI context."""

from math import dist
from typing import NamedTuple

from hilbridge.config.facility import Robot
from hilbridge.wire.reactor import Endpoint

_ARM_SPAN = 6.0
"""No two points that an arm reaches are much further apart, m."""


class Channel(NamedTuple):
    """An element of the RECEIVE list."""

    tag: str
    type: str
    holdon: bool
    wired_to: str


def channels(robot: Robot) -> list[Channel]:
    """Return what the bridge sends, in its order."""
    rsi = robot.rsi
    holdon = rsi.mode == "absolute"
    found = [Channel(f"{rsi.pose_tag}.{k}", "DOUBLE", holdon, f"POSCORR Corr{k}") for k in "XYZABC"]
    if robot.rail:
        found.append(Channel(f"{rsi.rail_tag}.E1", "DOUBLE", holdon, "AXISCORREXT CorrE1"))
    return [*found, Channel(rsi.stop_tag, "BOOL", False, "STOP In1")]


def keywords(robot: Robot) -> list[str]:
    """Return the SEND keywords that the bridge uses."""
    rail = ["DEF_EIPos", "DEF_ESPos"] if robot.rail else []
    return ["DEF_RIst", "DEF_RSol", "DEF_AIPos", *rail, "DEF_Delay"]


def ethernet_file(robot: Robot, host: Endpoint) -> str:
    """Return the configuration of the ETHERNET object."""
    types = {"DEF_Delay": "LONG"}
    send = [f'TAG="{k}" TYPE="{types.get(k, "DOUBLE")}" INDX="INTERNAL"' for k in keywords(robot)]
    if robot.rsi.state_tag:
        send.insert(-1, f'TAG="{robot.rsi.state_tag}" TYPE="LONG" INDX="1"')
    receive = [
        f'TAG="{channel.tag}" TYPE="{channel.type}" INDX="{index}" HOLDON="{channel.holdon:d}"'
        for index, channel in enumerate(channels(robot), 1)
    ]
    return f"""\
<ROOT>
  <CONFIG>
    <IP_NUMBER>{host[0]}</IP_NUMBER>
    <PORT>{host[1]}</PORT>
    <SENTYPE>{robot.rsi.sentype}</SENTYPE>
    <ONLYSEND>FALSE</ONLYSEND>
  </CONFIG>
  <SEND>
{_elements(send)}
  </SEND>
  <RECEIVE>
{_elements(receive)}
  </RECEIVE>
</ROOT>
"""


def _elements(attributes: list[str]) -> str:
    lines = (f"      <ELEMENT {each}/>" for each in attributes)
    return "\n".join(["    <ELEMENTS>", *lines, "    </ELEMENTS>"])


def krl_program(robot: Robot, name: str) -> str:
    """Return the program that hands the robot to the bridge."""
    values = (*(1000.0 * metres for metres in robot.tool.position), *robot.tool.rpy_deg[::-1])
    tool = ",".join(f"{key} {value:.4f}" for key, value in zip("XYZABC", values, strict=True))
    cycle = "#IPO_FAST" if robot.rsi.cycle_ms == 4 else "#IPO"
    return f"""\
DEF {name}()
  ; Written by hilbridge commission, for RSI 3 to 5. Not tried on a controller.
  ; Start the bridge first. The robot stays where it stands until the bridge moves it.
  DECL INT result
  DECL INT container

  BAS(#INITMOV,0)
  $BASE = $NULLFRAME
  $TOOL = {{{tool}}}
  ; Set $LOAD here to the load data of the mock-up, such as LOAD_DATA[1].
  PTP $AXIS_ACT

  ; With RSI 3 the name is "{name}.rsi".
  result = RSI_CREATE("{name}",container,TRUE)
  IF result <> RSIOK THEN
    HALT
    RETURN
  ENDIF

  result = RSI_ON(#{robot.rsi.mode.upper()},{cycle})
  IF result == RSIOK THEN
    ; This returns when the bridge raises its stop channel.
    RSI_MOVECORR()
    result = RSI_OFF()
  ENDIF
  IF result <> RSIOK THEN
    HALT
  ENDIF

  result = RSI_DELETE(container)
  IF result <> RSIOK THEN
    HALT
  ENDIF
END
"""


def wiring_table(robot: Robot, name: str) -> str:
    """Return the objects, parameters and wires of the context, to be drawn in KUKA's editor."""
    rail = round(1000.0 * (robot.rail.travel[1] - robot.rail.travel[0])) if robot.rail else 0
    box = robot.workspace
    reach = round(1000.0 * dist(box.min, box.max)) if box else round(1000.0 * _ARM_SPAN) + rail
    reach = max(reach, rail)
    objects = {
        "ETHERNET": f"ConfigFile {name}.xml, Timeout {robot.rsi.timeout_cycles}, Precision 4",
        "POSCORR": f"RefCorrSys Base, LowerLimX/Y/Z -{reach}, UpperLimX/Y/Z {reach}, "
        "MaxRotAngle 720",
        "POSCORRMON": f"MaxTrans {reach}, MaxRotAngle 720",
        "STOP": "Mode ExitMoveCorr",
    }
    if robot.rail:
        objects["AXISCORREXT"] = f"LowerLimE1 -{rail}, UpperLimE1 {rail}"
        objects["AXISCORRMON"] = f"MaxE1 {rail}, MaxA1 to MaxA6 720"
    wires = [
        f"| ETHERNET Out{index} | {channel.wired_to} | {channel.tag} |"
        for index, channel in enumerate(channels(robot), 1)
    ]
    if robot.rsi.state_tag:
        objects["STATUS"] = "Type ProState_R"
        wires.append(f"| STATUS Stat | ETHERNET In1 | {robot.rsi.state_tag} |")
    return "\n".join(
        [
            f"# The RSI context {name}",
            "",
            "Draw it in RSIVisual or WorkVisual. Put it and the XML file in",
            "C:\\KRC\\ROBOTER\\Config\\User\\Common\\SensorInterface. Not tried on a controller.",
            "",
            "| Object | Parameters (mm, degrees, cycles) |",
            "|---|---|",
            *(f"| {kind} | {parameters} |" for kind, parameters in objects.items()),
            "",
            "| From | To | Tag |",
            "|---|---|---|",
            *wires,
            "",
            "The limits above admit the facility's whole workspace. For the first contact, keep",
            "the defaults: POSCORR then clamps at 5 mm and 5 degrees, and the monitor stops at 6.",
            "",
        ]
    )
