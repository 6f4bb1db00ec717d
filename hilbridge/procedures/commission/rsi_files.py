"""The KUKA side: the Ethernet file, the KRL program, and the RSI context as a table."""

from typing import NamedTuple

from hilbridge.config.facility import Robot
from hilbridge.procedures.commission.rsi_context import Block
from hilbridge.wire.reactor import Endpoint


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
    return found + [Channel(rsi.stop_tag, "BOOL", False, "STOP In1")] * rsi.stop_object


def keywords(robot: Robot) -> list[str]:
    """Return the SEND keywords that the bridge uses."""
    rail = ["DEF_EIPos", "DEF_ESPos"] if robot.rail else []
    return ["DEF_RIst", "DEF_RSol", "DEF_AIPos", *rail, "DEF_Delay"]


def ethernet_file(robot: Robot, host: Endpoint) -> str:
    """Return the configuration of the ETHERNET object."""
    types = {"DEF_Delay": "LONG"}
    send = [f'TAG="{k}" TYPE="{types.get(k, "DOUBLE")}" INDX="INTERNAL"' for k in keywords(robot)]
    send.insert(-1, f'TAG="{robot.rsi.state_element}" TYPE="LONG" INDX="1"')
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


def krl_program(robot: Robot, name: str, context: str) -> str:
    """Return the program that hands the robot to the bridge. `context` is for `RSI_CREATE`."""
    values = (*(1000.0 * metres for metres in robot.tool.position), *robot.tool.rpy_deg[::-1])
    tool = ",".join(f"{key} {value:.4f}" for key, value in zip("XYZABC", values, strict=True))
    cycle = "#IPO_FAST" if robot.rsi.cycle_ms == 4 else "#IPO"
    versions = "3" if context.endswith(".rsi") else "4 and 5"
    ending = "This returns when the bridge raises its stop channel."
    if not robot.rsi.stop_object:
        ending = "Without a STOP object this ends in a timeout when the bridge leaves."
    return f"""\
DEF {name}()
  ; Written by hilbridge commission, for RSI {versions}. Not tried on a controller.
  ; Start the bridge first. The robot stays where it stands until the bridge moves it.
  DECL INT result
  DECL INT container

  BAS(#INITMOV,0)
  $BASE = $NULLFRAME
  $TOOL = {{{tool}}}
  ; Set $LOAD here to the load data of the mock-up, such as LOAD_DATA[1].
  PTP $AXIS_ACT

  result = RSI_CREATE("{context}",container,TRUE)
  IF result <> RSIOK THEN
    HALT
    RETURN
  ENDIF

  result = RSI_ON(#{robot.rsi.mode.upper()},{cycle})
  IF result == RSIOK THEN
    ; {ending}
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


def wiring_table(robot: Robot, name: str, context: list[Block]) -> str:
    """Return the objects, parameters and wires of a context, to read or to draw by hand."""
    objects = [
        f"| {kind.name.upper()} | {', '.join(f'{key} {value}' for key, value in values.items())} |"
        for kind, values, _ in context
    ]
    wires = [
        f"| ETHERNET Out{index} | {channel.wired_to} | {channel.tag} |"
        for index, channel in enumerate(channels(robot), 1)
    ]
    return "\n".join(
        [
            f"# The RSI context {name}",
            "",
            "This is what the .rsix and the three .rsi files hold. No controller has loaded them",
            "yet: should yours refuse them, draw this in WorkVisual or RSIVisual.",
            "",
            "| Object | Parameters (mm, degrees, cycles) |",
            "|---|---|",
            *objects,
            "",
            "| From | To | Tag |",
            "|---|---|---|",
            *wires,
            f"| STATUS Stat | ETHERNET In1 | {robot.rsi.state_element} |",
            "",
        ]
    )
