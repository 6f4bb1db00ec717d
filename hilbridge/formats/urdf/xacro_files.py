"""The files that a xacro document draws on: includes, packages and YAML tables."""

from collections.abc import Callable
from math import pi
from pathlib import Path
from typing import Any

from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.formats.urdf.expressions import Budget, evaluate
from hilbridge.formats.urdf.packages import find_package
from hilbridge.formats.xmltree import Node, parse_xml

LIMIT_MB = 10
MOST_TAGS = 50_000
YAML_LIMIT_MB = 0.1

_UNITS = {
    "radians": 1.0,
    "degrees": pi / 180,
    "meters": 1.0,
    "millimeters": 1e-3,
    "foot": 0.3048,
    "inches": 0.0254,
}


class Files:
    """Reads on behalf of one document, and charges its budget for that.

    Attributes:
        path: The file being expanded; None for a text that came without a folder.
    """

    def __init__(self, path: Path | None, locate: Callable[[str], Path] = Path) -> None:
        self.path = path
        self.budget = Budget()
        self._locate = locate
        self._tables: dict[Path, Any] = {}

    @property
    def folder(self) -> Path:
        """Where relative names start."""
        if self.path is None:
            raise InputError("it needs other files. Give the URDF as a path, not as text.")
        return self.path.absolute().parent

    def find(self, name: str) -> Path:
        """Return the path of a file that may be read."""
        return self._locate(str(self.folder / name.replace("\\", "/")))

    def package(self, name: str) -> str:
        """Return the folder that `$(find name)` stands for."""
        self.budget.spend(50)
        return str(find_package(name, self.folder))

    def document(self, path: Path) -> Node:
        """Return an included file."""
        text = read_text(path, LIMIT_MB)
        self.budget.spend(100 + text.count("<") + len(text) // 100)
        return parse_xml(text, MOST_TAGS)

    def table(self, name: str) -> Any:
        """Return the content of a YAML file, with tags such as `!degrees` in SI units."""
        path = self.find(name)
        if path not in self._tables:
            text = read_text(path, YAML_LIMIT_MB)
            self.budget.spend(100 + len(text))
            self._tables[path] = self._yaml(text, path.name)
        return self._tables[path]

    def _yaml(self, text: str, name: str) -> Any:
        import yaml

        class Loader(yaml.SafeLoader):
            pass

        def quantity(_: Loader, node: yaml.Node) -> float:
            return float(evaluate(node.value, {}, self.budget)) * _UNITS[node.tag[1:]]

        for unit in _UNITS:
            Loader.add_constructor(f"!{unit}", quantity)
        try:
            loader = Loader(text)
            root = loader.get_single_node()
            pending: list[Any] = [root]
            while pending:  # Aliases can stand for far more than the file's size.
                self.budget.spend(1)
                item = pending.pop()
                inner = getattr(item, "value", item)
                pending += inner if isinstance(inner, list | tuple) else ()
            return None if root is None else loader.construct_document(root)
        except yaml.YAMLError as error:
            raise InputError(f"{name} is not valid YAML: {' '.join(str(error).split())}") from None
