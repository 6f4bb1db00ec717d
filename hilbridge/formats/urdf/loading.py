"""From a URDF or xacro file to a text that stands alone, and from that text to a `Robot`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.formats.urdf.grammar import require_valid, unread
from hilbridge.formats.urdf.model import Robot
from hilbridge.formats.urdf.reader import read_robot
from hilbridge.formats.urdf.xacro import expand, is_xacro
from hilbridge.formats.urdf.xacro_files import LIMIT_MB, MOST_TAGS, Files
from hilbridge.formats.xmltree import Node, parse_xml


def load_urdf(
    path: Path, args: Mapping[str, str] | None = None, locate: Callable[[str], Path] = Path
) -> str:
    """Return the URDF text of a file, with xacro expanded. What urdfdom refuses is refused.

    Args:
        path: A URDF or xacro file.
        args: Values for xacro's `$(arg NAME)`.
        locate: Is given the path of each further file before it is read, and may refuse it.

    Raises:
        InputError: The message starts with the name of a file.
    """
    text = read_text(path, LIMIT_MB)
    with _named(path.name):
        robot = _document(text)
        if is_xacro(robot):
            robot = expand(robot, Files(path, locate), args or {})
            text = robot.xml()
        elif args:
            raise InputError("this is plain URDF, which takes no 'args'. Remove them.")
        read_robot(robot)
        require_valid(robot)
    return text


def parse_urdf(text: str, where: str) -> Robot:
    """Return what a text describes. It opens no file.

    Omissions that only `load_urdf` refuses are filled in, so that the text in any log opens.

    Raises:
        InputError: The text is not a tree of links. The message starts with `where`.
    """
    with _named(where):
        robot = _document(text)
        if is_xacro(robot):
            robot = expand(robot, Files(None), {})
        read = read_robot(robot)
    return replace(read, notes=tuple(f"{where}: {note}" for note in unread(robot)))


def _document(text: str) -> Node:
    robot = parse_xml(text, MOST_TAGS)
    if robot.tag != "robot":
        raise InputError(f"the outermost tag is <{robot.tag}>, but a URDF file has <robot>.")
    return robot


@contextmanager
def _named(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
