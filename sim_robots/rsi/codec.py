"""RSI telegrams from the controller's side, in mm and degrees: `Rob` out, `Sen` in."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

_NUMBER = r"[-+]?[0-9]{1,12}(?:\.[0-9]{1,32})?"
"""Fixed point with a dot. Whether a controller reads exponents is unconfirmed, so these fail."""
_IS_NUMBER = re.compile(_NUMBER).fullmatch
_LONGEST_REPLY = 4096
_TRUTH = {"0": False, "1": True}


class Reply(NamedTuple):
    """A valid `Sen` telegram."""

    channels: list[float]
    """X, Y, Z, A, B, C and E1, which is zero without a rail."""
    stop: bool
    ipoc: str


class RsiCodec:
    """The telegrams of one Ethernet configuration file.

    Args:
        sentype: The `Type` that replies must have.
        tags: The elements for the pose, the rail and the stop; None for one that is not there.
        precision: Decimal places sent.
        state_tag: The element that reports the program's state, if there is one.
    """

    def __init__(
        self,
        sentype: str,
        tags: tuple[str, str | None, str | None],
        precision: int,
        state_tag: str | None = None,
    ) -> None:
        self._state_tag = state_tag
        self._sentype = sentype
        self._pose_tag, self._rail_tag, self._stop_tag = tags
        self._number = f"%.{precision}f"
        self._templates: tuple[bytes, ...] = ()
        pose = " ".join(f'{axis}="({_NUMBER})"' for axis in "XYZABC")
        rail = f'<{self._rail_tag} E1="({_NUMBER})" ?/>' if self._rail_tag else ""
        stop = f"<{self._stop_tag}>([01])</{self._stop_tag}>" if self._stop_tag else "()"
        self._match_usual = re.compile(
            f'<Sen Type="{re.escape(sentype)}"><{self._pose_tag} {pose} ?/>{rail}'
            f"{stop}<IPOC>([0-9]+)</IPOC></Sen>".encode()
        ).fullmatch

    def begin(self, programmed: Sequence[float]) -> None:
        """Fix the setpoint elements, which leave out the correction and so stay at the start.

        Args:
            programmed: X to C, A1 to A6, and E1.
        """
        number = self._number
        pose = " ".join(f'{axis}="{number}"' for axis in "XYZABC")
        joints = " ".join(f'A{axis}="{number}"' for axis in range(1, 7))
        rail = f'E1="{number}" ' + " ".join(f'E{axis}="{number % 0.0}"' for axis in range(2, 7))
        start = tuple(programmed)
        head = (
            f'<Rob Type="KUKA"><RIst {pose}/><RSol {pose % start[:6]}/>'
            f"<AIPos {joints}/><ASPos {joints % start[6:12]}/>"
            f"<EIPos {rail}/><ESPos {rail % start[12]}/>"
        )
        tag = self._state_tag
        running, paused = (f"<{tag}>{state}</{tag}>" if tag else "" for state in (3, 4))
        self._templates = tuple(
            f'{head}{state}<Delay D="%d"/><IPOC>%d</IPOC></Rob>'.encode()
            for state in (running, paused)
        )

    def telegram(self, actual: Sequence[float], delay: int, ipoc: int, paused: bool) -> bytes:
        """Return a `Rob` telegram. `actual` is X to C, A1 to A6, and E1."""
        return self._templates[paused] % (*actual, delay, ipoc)

    def reply(self, data: bytes) -> Reply | None:
        """Return what a `Sen` telegram says, or None if the controller would discard it."""
        match = self._match_usual(data)
        if match is None:
            return self._any_layout(data)
        *numbers, stop, ipoc = match.groups()
        channels = list(map(float, numbers))
        if self._rail_tag is None:
            channels.append(0.0)
        return Reply(channels, stop == b"1", ipoc.decode())

    def _any_layout(self, data: bytes) -> Reply | None:
        """Accept any order, whitespace and further elements, but no channel may be missing."""
        if len(data) > _LONGEST_REPLY or b"<!" in data or b"<?" in data or b"\0" in data:
            return None
        try:
            root = ElementTree.fromstring(data)
        except ElementTree.ParseError:
            return None
        elements = {element.tag: element for element in root}
        try:
            numbers = [elements[self._pose_tag].attrib[axis] for axis in "XYZABC"]
            numbers.append(elements[self._rail_tag].attrib["E1"] if self._rail_tag else "0")
            stop = _TRUTH[(elements[self._stop_tag].text or "").strip() if self._stop_tag else "0"]
            ipoc = (elements["IPOC"].text or "").strip()
        except KeyError:
            return None
        if root.tag != "Sen" or root.get("Type") != self._sentype:
            return None
        if not all(map(_IS_NUMBER, numbers)):
            return None
        return Reply(list(map(float, numbers)), stop, ipoc)
