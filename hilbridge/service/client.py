"""The Python client of `hilbridge serve`."""

import getpass
import re
import secrets
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from types import TracebackType
from typing import Any, Self

import msgpack
import zmq
from zmq.utils.monitor import recv_monitor_message

from hilbridge.errors import HilbridgeError, InputError
from hilbridge.service import keys as key_files
from hilbridge.service.messages import (
    COMMANDS,
    FORMAT,
    LARGEST_REQUEST,
    TOO_LARGE,
    Plain,
    packed,
    result_of,
)

_REJECTED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_JOG_INTERVAL, _LONGEST_JOG = 0.05, 60.0
_WATCHED = _REJECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED


def user_at_host() -> str:
    """Return the name under which this user holds control."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "user"
    return f"{user}@{socket.gethostname()}"[:90]


class Client:
    """Gives commands to a service. A refusal raises `InputError` or `SafetyError`.

    Each command has a connection of its own. So any thread may call `stop` while another waits,
    and a command that could not be delivered is never delivered later.

    Args:
        address: The service's `host:port`.
        keys: A folder with `server.key` and `client.key_secret`, if the service asks for keys.
        name: Clients of one name share control. Default: a name that no other client has.
        timeout: Seconds to wait for a connection. A reply may take as long as the service lives.
        operator: The person's name, for the first page of protocols.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:9871",
        keys: str | Path | None = None,
        name: str | None = None,
        timeout: float = 5.0,
        operator: str = "",
    ) -> None:
        self.address = address.removeprefix("tcp://")
        found = re.fullmatch(r"[A-Za-z0-9][\w.-]*:(\d{1,5})", self.address)
        if found is None or not 0 < int(found[1]) < 65536:
            raise InputError(f"'{address}' is not an address. Write it as in 127.0.0.1:9871.")
        self.name = name or f"{user_at_host()}-{secrets.token_hex(3)}"
        self._timeout, self._operator = timeout, operator
        self._server_key = None if keys is None else key_files.public(Path(keys), "server")
        self._pair = None if keys is None else key_files.pair(Path(keys), "client")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        """Stop this client's plan if an exception left it running, and give up control."""
        with suppress(HilbridgeError):
            if error is not None and self.status()["control"] == self.name:
                self.stop(f"Its program raised {type(error).__name__}.")
            self.release()

    def status(self) -> Plain:
        """Return the state, the plan, its steps, the links, the timing and the margins."""
        return self.request("status")

    def plans(self) -> list[Plain]:
        """Return the plans of the lab folder and the shipped ones."""
        return list(self.request("plans")["plans"])

    def sessions(self) -> list[Plain]:
        """Return the newest sessions and their verdicts."""
        return list(self.request("sessions")["sessions"])

    def parameters(self, plan: str) -> list[Plain]:
        """Return each `key` that a plan states, and its `value` as an override would have it."""
        return list(self.request("parameters", plan=str(plan))["parameters"])

    def check(self, plan: str = "", overrides: Sequence[str] = (), *, text: str = "") -> Plain:
        """Rehearse a plan, or the loaded one, in virtual time. `ok` says whether it fits."""
        return self.request("check", plan=str(plan), text=text, set=list(overrides))

    def load(self, plan: str = "", overrides: Sequence[str] = (), *, text: str = "") -> Plain:
        """Load a plan: a path in the service's lab folder, a shipped name, or TOML as `text`."""
        return self.request("load", plan=str(plan), text=text, set=list(overrides))

    def engage(self) -> Plain:
        """Move the robots to the plan's start, and let them stand there."""
        return self.request("engage")

    def start(self) -> Plain:
        """Run the loaded plan, after a move to its start."""
        return self.request("start")

    def again(self) -> Plain:
        """Load the last plan anew, with the same overrides, and start it."""
        return self.request("again")

    def hold(self) -> Plain:
        """Freeze the simulation, and brake the robots."""
        return self.request("hold")

    def resume(self) -> Plain:
        """Go on after a hold."""
        return self.request("resume")

    def stop(self, reason: str = "") -> Plain:
        """Bring the robots to a controlled stop, whoever holds control."""
        return self.request("stop", text=reason[:2000])

    def retreat(self) -> Plain:
        """After a plan: back the robots out of a contact."""
        return self.request("retreat")

    def home(self, robot: str = "") -> Plain:
        """Send `chaser`, `target` or both to the ready posture. `wait` takes its `session`."""
        return self.request("home", robot=robot)

    def park(self, pose: str) -> Plain:
        """Begin to move to one of the facility's park poses. `wait` takes its `session`."""
        return self.request("park", pose=pose)

    def jog(self, robot: str, axis: str, seconds: float, speed: float = 1.0) -> Plain:
        """Jog a robot for some seconds. If this program dies meanwhile, the robot stops.

        Args:
            robot: `chaser` or `target`.
            axis: `x`, `y`, `z`, `rx`, `ry`, `rz` of the lab, or `rail`, and a sign: `x+`, `rz-`.
            seconds: For how long, up to a minute.
            speed: The share of the facility's jog speed.
        """
        if not 0 < seconds <= _LONGEST_JOG:
            raise InputError(f"A jog lasts more than 0 and at most {_LONGEST_JOG:g} seconds.")
        order = {"robot": robot, "axis": axis, "speed": speed}
        pressed = self.request("jog", press=True, **order)
        end = monotonic() + seconds
        try:
            while (left := end - monotonic()) > 0:
                self.request("jog", **order)
                sleep(min(left, _JOG_INTERVAL))
        finally:
            with suppress(HilbridgeError):
                self.request("jog")
        return pressed

    def reset(self, restart: bool = False) -> Plain:
        """Clear a fault. `restart` also starts the loop and the emulators anew."""
        return self.request("reset", restart=restart)

    def note(self, text: str) -> Plain:
        """Write a remark into the session's log and protocol."""
        return self.request("note", text=text)

    def remark(self, text: str, session: str = "") -> Plain:
        """Add a remark to the protocol of a session that has ended. Default: the last test."""
        return self.request("remark", session=session, text=text)

    def take(self, force: bool = False) -> Plain:
        """Take control; with `force` even from another client."""
        return self.request("take", force=force)

    def release(self) -> Plain:
        """Give up control."""
        return self.request("release")

    def wait(self, session: str = "", timeout: float | None = None) -> Plain:
        """Return `verdict`, `repeat`, `cause` and `steps` once a session, or the last test, ends.

        Raises:
            TimeoutError: It has not, after `timeout` seconds. The plan goes on.
        """
        began = monotonic()
        while (result := self.request("result", session=session))["verdict"] is None:
            session = result["session"]
            if timeout is not None and monotonic() - began > timeout:
                raise TimeoutError(f"{session} has not ended within {timeout:g} s.")
            sleep(0.1)
        return result

    def run(self, plan: str = "", overrides: Sequence[str] = (), *, text: str = "") -> Plain:
        """Load a plan, start it, and return what `wait` does."""
        self.load(plan, overrides, text=text)
        return self.wait(self.start()["session"])

    def request(self, command: str, **fields: Any) -> Plain:
        """Give any command, and return its result."""
        if self._operator and "operator" in COMMANDS.get(command, ()):
            fields = {"operator": self._operator, **fields}
        data = packed({"format": FORMAT, "command": command, "client": self.name, **fields})
        if len(data) > LARGEST_REQUEST:
            raise InputError(TOO_LARGE)
        with zmq.Context() as context, context.socket(zmq.REQ) as link:
            link.linger, link.heartbeat_ivl, link.heartbeat_timeout = 0, 1000, 10_000
            if self._pair is not None:
                link.curve_serverkey = self._server_key or b""
                link.curve_publickey, link.curve_secretkey = self._pair
            with link.get_monitor_socket(_WATCHED) as monitor:
                link.connect(f"tcp://{self.address}")
                self._greet(monitor)
                link.send(data)
                if link not in zmq.select([link, monitor], [], [])[0] and not link.poll(100):
                    raise InputError(
                        f"The service at {self.address} went away before it answered "
                        f"'{command}', which may or may not have been carried out."
                    )
                reply: Plain = msgpack.unpackb(link.recv(), strict_map_key=False)
        return result_of(reply)

    def _greet(self, monitor: zmq.SyncSocket) -> None:
        if not monitor.poll(round(1000 * self._timeout)):
            raise InputError(
                f"No service answers at {self.address}. "
                "Start 'hilbridge serve', or name its address."
            )
        if recv_monitor_message(monitor)["event"] != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            cure = (
                "It may ask for keys: name a folder with server.key and client.key_secret."
                if self._pair is None
                else "These keys are not its own, or it does not ask for any."
            )
            raise InputError(f"The service at {self.address} refused the connection. {cure}")
