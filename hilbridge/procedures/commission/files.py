"""Writes each controller's side of the link from the facility file."""

from collections.abc import Sequence
from pathlib import Path

from hilbridge.config.base import split_address
from hilbridge.config.facility import Facility, Robot
from hilbridge.drivers.rsi.driver import check_holdon
from hilbridge.errors import InputError
from hilbridge.geometry import rotvec_from_quat
from hilbridge.log.outputs import write_file
from hilbridge.procedures.commission import rsi_context, rsi_files, rsi_formats
from hilbridge.procedures.commission.report import Report
from hilbridge.wire.reactor import Endpoint


def write_files(
    facility: Facility,
    crafts: Sequence[str],
    folder: Path,
    overwrite: bool = False,
    first_contact: bool = False,
) -> Report:
    """Write the files of these robots' controllers into `folder`, and say what each is for.

    With `first_contact`, an RSI context admits no more than the first motions need.

    Raises:
        InputError: An address is unusable, or a file would be replaced. Nothing is written then.
    """
    report = Report()
    contents: dict[Path, bytes] = {}
    for craft in crafts:
        robot = getattr(facility.robots, craft)
        files = _files(robot, craft, report, first_contact)
        for name, (purpose, text) in files.items():
            windows = robot.driver != "ur-rtde"
            contents[folder / name] = (text.replace("\n", "\r\n") if windows else text).encode()
            report.add(craft, str(folder / name), "ok", purpose)
        if not files:
            report.add(craft, "files", "note", f"The driver '{robot.driver}' has none to write.")
    for path, content in contents.items():
        if not overwrite and path.exists() and not _holds(path, content):
            raise InputError(f"{path} exists and differs. Name another folder, or add --overwrite.")
    for path, content in contents.items():
        write_file(path, content)
    return report


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _files(
    robot: Robot, craft: str, report: Report, first_contact: bool
) -> dict[str, tuple[str, str]]:
    """Return purpose and text by file name."""
    name = f"hilbridge_{craft}"
    if robot.driver == "kuka-rsi":
        check_holdon(robot.rsi, f"facility.robots.{craft}")
        ethernet = rsi_files.ethernet_file(robot, _host(robot, craft, report))
        context, old = rsi_context.blocks(robot, name, first_contact), f"{name}_rsi3"
        table = rsi_files.wiring_table(robot, name, context)
        return {
            f"{name}.xml": ("The Ethernet file.", ethernet),
            f"{name}.rsix": ("RSI 4 and later: the context.", rsi_formats.rsi4_context(context)),
            f"{name}.src": ("RSI 4 and 5: the program.", rsi_files.krl_program(robot, name, name)),
            f"{name}.rsi.xml": ("RSI 3: the context.", rsi_formats.rsi3_objects(context)),
            f"{name}.rsi": ("RSI 3: its model.", rsi_formats.rsi3_model(context)),
            f"{name}.rsi.diagram": ("RSI 3: its drawing.", rsi_formats.rsi3_diagram(context)),
            f"{old}.src": ("RSI 3: the program.", rsi_files.krl_program(robot, old, f"{name}.rsi")),
            f"{name}_wiring.md": ("The context as a table.", table),
        }
    if robot.driver == "abb-egm":
        module = rapid_module(robot, name, _host(robot, craft, report))
        return {f"{name}.mod": ("The RAPID module.", module)}
    if robot.driver == "ur-rtde":
        return {f"{name}.script": ("The URScript program.", urscript(robot))}
    return {}


def _host(robot: Robot, craft: str, report: Report) -> Endpoint:
    key = f"facility.robots.{craft}.listen"
    host, port = split_address(robot.listen or "0.0.0.0:0")
    if host == "0.0.0.0" or port == 0:
        raise InputError(f"{key}: the controller needs this host's own address and a fixed port.")
    if host.startswith("127."):
        text = f"No real controller reaches {host}. Set {key} to this host's address for it."
        report.add(craft, "address", "note", text)
    return host, port


def rapid_module(robot: Robot, name: str, host: Endpoint) -> str:
    """Return the RAPID module that hands the robot to the bridge."""
    egm, (position, turn) = robot.egm, robot.tool.pose
    millimetres = ",".join(f"{1000.0 * metres:.4f}" for metres in position)
    quaternion = ",".join(f"{part:.9f}" for part in turn)
    frame = "EGM_FRAME_WOBJ" if robot.rail else "EGM_FRAME_BASE"
    return f"""\
MODULE {name}
  ! Written by hilbridge commission. Not tried on a controller.
  ! It needs RobotWare 6.07.01 or later, and in the controller's configuration:
  !   Communication: a UDP unicast device "{egm.device}" with the remote address {host[0]}
  !     and the remote port {host[1]}
  !   Motion, External Motion Interface Data "default": a default proportional position gain
  !     of {egm.position_gain:g}
  ! Select the tool that has the mock-up's load data, start the bridge, then run this routine.
  LOCAL VAR egmident guidance;
  LOCAL PERS tooldata hil_tool:=[TRUE,[[0,0,0],[1,0,0,0]],[1,[0,0,1],[1,0,0,0],0,0,0]];
  LOCAL CONST pose identity:=[[0,0,0],[1,0,0,0]];
  LOCAL CONST egm_minmax near:=[-0.1,0.1];

  PROC {name}_run()
    hil_tool:=CTool();
    hil_tool.tframe:=[[{millimetres}],[{quaternion}]];
    MoveAbsJ CJointT(),v50,fine,hil_tool;
    EGMReset guidance;
    EGMGetId guidance;
    EGMSetupUC ROB_1,guidance,"default","{egm.device}"\\Pose\\CommTimeout:={egm.timeout:g};
    EGMActPose guidance\\Tool:=hil_tool\\WObj:=wobj0,identity,{frame},identity,{frame}
      \\x:=near\\y:=near\\z:=near\\rx:=near\\ry:=near\\rz:=near
      \\LpFilter:={egm.filter_hz:g}\\SampleRate:={4 * round(egm.cycle_ms / 4)}\
\\MaxSpeedDeviation:={egm.max_speed_deviation_deg:g};
    ! CondTime is long because standing still must not end the guidance.
    EGMRunPose guidance,EGM_STOP_HOLD\\x\\y\\z\\rx\\ry\\rz\\CondTime:=1000000\\RampInTime:=0.05\
\\PosCorrGain:=1;
    EGMReset guidance;
  ERROR
    ! EGM has no goodbye: the bridge stands the robot still and falls silent.
    IF ERRNO=ERR_UDPUC_COMM THEN
      EGMReset guidance;
      TPWrite "hilbridge has left.";
      RETURN;
    ENDIF
  ENDPROC
ENDMODULE
"""


def urscript(robot: Robot) -> str:
    """Return the URScript program that passes the registers to `servoj`."""
    rtde, (position, turn) = robot.rtde, robot.tool.pose
    tcp = ", ".join(f"{value:.9f}" for value in (*position, *rotvec_from_quat(turn)))
    counter, mode = phase, echo = rtde.first_register, rtde.first_register + 1
    target = ", ".join(f"read_input_float_register({counter + n})" for n in range(6))
    servo = f"t={rtde.cycle_ms / 1000:g}, lookahead_time={rtde.lookahead:g}, gain={rtde.gain:g}"
    return f"""\
# Written by hilbridge commission. Not tried on a controller.
# Load it into a Script node (File), set the payload, and do not let the program loop.
def hilbridge():
  set_tcp(p[{tcp}])
  write_output_integer_register({phase}, 0)

  # The registers may be left over from an earlier run: wait for a fresh hold.
  first = read_input_integer_register({counter})
  while read_input_integer_register({counter}) == first or read_input_integer_register({mode}) != 0:
    sync()
  end
  rtde_set_watchdog("input_int_register_{counter}", {rtde.watchdog_hz:g}, "stop")

  # Modes: 0 hold, 1 follow, 2 end.
  following = False
  mode = 0
  while mode != 2:
    mode = read_input_integer_register({mode})
    write_output_integer_register({echo}, read_input_integer_register({counter}))
    if mode == 1:
      following = True
      write_output_integer_register({phase}, 2)
      target = p[{target}]
      servoj(get_inverse_kin(target), {servo})
    else:
      if following:
        stopj(4.0)
        following = False
      end
      write_output_integer_register({phase}, 1)
      sync()
    end
  end
  write_output_integer_register({phase}, 0)
end

hilbridge()
"""
