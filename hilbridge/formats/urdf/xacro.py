"""Expands xacro without ROS: properties, arguments, macros, blocks, conditions and includes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hilbridge.errors import InputError, suggest
from hilbridge.formats.urdf.xacro_files import MOST_TAGS, Files
from hilbridge.formats.urdf.xacro_scope import Lazy, Scope, literal
from hilbridge.formats.xmltree import DEEPEST, Node

_PARAMETER = re.compile(
    r"""([^\s:=]+)(?::?=(\^\|?)?((?:'[^']*'|"[^"]*"|\$\{[^}]*\}|\$\([^)]*\)|\S)*))?"""
)
_LONGEST_PARAMETERS = 10_000


class _Placed(InputError):
    """An error whose message already has its line."""


class _Macro(NamedTuple):
    body: Node
    file: Path | None


def is_xacro(robot: Node) -> bool:
    """Return whether a document has anything to expand. Exported URDFs keep just the prefix."""
    if any(node.tag.startswith("xacro:") for node in robot.walk()):
        return True
    if "xmlns:xacro" not in robot.attrib:
        return False
    return any(
        "${" in value or "$(arg" in value for node in robot.walk() for value in node.attrib.values()
    )


def expand(robot: Node, files: Files, args: Mapping[str, str]) -> Node:
    """Return the plain document that a xacro document stands for."""
    scope, holder = Scope(files, dict(args), set()), Node("")
    try:
        _Expansion(files).children(Node("", children=[robot]), scope, holder)
    except RecursionError:
        raise InputError("its macros, includes or properties nest without end.") from None
    for name in sorted(args.keys() - scope.used):
        raise InputError(f"it has no argument '{name}'. {suggest(name, scope.used)}")
    holder.children[0].attrib.pop("xmlns:xacro", None)
    return holder.children[0]


class _Expansion:
    """Each method adds what its node stands for to the element `into`."""

    def __init__(self, files: Files) -> None:
        self._files, self._top = files, files.path
        self._tags = self._depth = 0

    def children(self, parent: Node, scope: Scope, into: Node) -> None:
        if parent.text.strip():
            into.text += scope.text(parent.text)
        for node in parent.children:
            try:
                self._files.budget.spend(2)
                self._node(node, scope, into)
            except _Placed:
                raise
            except InputError as error:
                path = self._files.path
                file = f"{path.name}, " if path and path != self._top else ""
                raise _Placed(f"{file}line {node.line}: {error}") from None

    def _node(self, node: Node, scope: Scope, into: Node) -> None:
        def given(key: str) -> str:
            if key not in node.attrib:
                raise InputError(f"<{node.tag}> has no '{key}'. Add it.")
            return node.attrib[key]

        def without(key: str) -> Node:
            return replace(node, attrib={k: v for k, v in node.attrib.items() if k != key})

        match node.tag.partition("xacro:"):
            case ("", _, "property"):
                self._property(scope.text(given("name")), node, scope)
            case ("", _, "arg"):
                scope.used.add(name := given("name"))
                if name not in scope.args and "default" in node.attrib:
                    scope.args[name] = scope.text(node.attrib["default"])
            case ("", _, "macro"):
                scope.macros[given("name").removeprefix("xacro:")] = _Macro(node, self._files.path)
            case ("", _, "if" | "unless" as word):
                if _truth(scope, given("value")) == (word == "if"):
                    self.children(node, scope, into)
            case ("", _, "include"):
                self._include(scope.text(given("filename")), node, scope, into)
            case ("", _, "insert_block"):
                self._insert(scope.text(given("name")), scope, into)
            case ("", _, "element"):
                tag = _xml_name(scope.text(given("xacro:name")))
                self._plain(replace(without("xacro:name"), tag=tag), scope, into)
            case ("", _, "attribute"):
                into.attrib[_xml_name(scope.text(given("name")))] = scope.text(given("value"))
            case ("", _, "call"):
                self._call(scope.text(given("macro")), without("macro"), scope, into)
            case ("", _, name):
                self._call(name, node, scope, into)
            case _:
                self._plain(node, scope, into)

    def _plain(self, node: Node, scope: Scope, into: Node) -> None:
        self._tags += 1
        if self._tags > MOST_TAGS or self._depth >= DEEPEST:
            raise InputError(f"it expands past the limit of {MOST_TAGS} tags, {DEEPEST} deep.")
        attrib = {key: _attribute(key, text, scope) for key, text in node.attrib.items()}
        into.children.append(copy := Node(node.tag, attrib, line=node.line))
        self._depth += 1
        self.children(node, scope, copy)
        self._depth -= 1

    def _property(self, name: str, node: Node, scope: Scope) -> None:
        text = node.attrib.get("value", node.attrib.get("default"))
        if "value" not in node.attrib and text is not None and name in scope:
            return
        home, reach = scope, node.attrib.get("scope")
        if reach == "global":
            *_, home = scope.outwards()
        elif reach == "parent":
            outer = list(scope.outwards())[1:]
            home = next((s for s in outer if scope.is_namespace or not s.is_namespace), scope)
        if text is None:
            home.own[f"**{name}"] = node
        elif not isinstance(value := literal(text), str):
            home.own[name] = value
        elif reach or not _truth(scope, node.attrib.get("lazy_eval", "true")):
            home.own[name] = literal(scope.value(value))
        else:
            home.own[name] = Lazy(value) if "$" in value else value

    def _include(self, name: str, node: Node, scope: Scope, into: Node) -> None:
        paths = [self._files.find(name)]
        if re.search(r"[*?]", paths[0].name):
            found = sorted(paths[0].parent.glob(re.sub(r"\*+", "*", paths[0].name)))
            paths = [self._files.find(str(path)) for path in found]
        if "ns" in node.attrib:
            space, inner = scope.text(node.attrib["ns"]), scope.inner()
            inner.is_namespace = True
            scope.own[space], scope = inner, inner
        optional = _truth(scope, node.attrib.get("optional", "false"))
        for path in paths:
            if path.exists() or not optional:
                outer, self._files.path = self._files.path, path
                self.children(self._files.document(path), scope, into)
                self._files.path = outer

    def _insert(self, name: str, scope: Scope, into: Node) -> None:
        if f"**{name}" in scope:
            self.children(scope[f"**{name}"], scope, into)
        elif f"*{name}" in scope:
            self._plain(scope[f"*{name}"], scope, into)
        else:
            raise InputError(f"no block is called '{name}'.")

    def _call(self, name: str, node: Node, scope: Scope, into: Node) -> None:
        macro, home = _find_macro(name, scope)
        written = macro.body.attrib.get("params", "")
        if len(written) > _LONGEST_PARAMETERS:
            raise InputError(f"'params' is longer than the limit of {_LONGEST_PARAMETERS}.")
        self._files.budget.spend(len(written) // 5 + written.count("$") * 10)
        parameters = {match[1]: match for match in _PARAMETER.finditer(written)}
        inner, blocks = home.inner(), Node("")
        for key, text in node.attrib.items():
            if key not in parameters and not key.startswith("xmlns:"):
                raise InputError(f"'{name}' has no parameter '{key}'. {suggest(key, parameters)}")
            inner.own[key] = literal(scope.value(text))
        self.children(node, scope, blocks)
        for key, (_, forwarded, default) in ((k, m.groups()) for k, m in parameters.items()):
            if key in inner.own:
                continue
            if key.startswith("*") and blocks.children:
                inner.own[key] = blocks.children.pop(0)
            elif forwarded and key in scope:
                inner.own[key] = scope[key]
            elif default or (default is not None and not forwarded):
                inner.own[key] = literal(scope.value(default))
            else:
                raise InputError(f"the call of '{name}' lacks its parameter '{key}'. Add it.")
        if blocks.children:
            raise InputError(f"'{name}' has no use for the block <{blocks.children[0].tag}>.")
        outer, self._files.path = self._files.path, macro.file
        self.children(macro.body, inner, into)
        self._files.path = outer


def _find_macro(name: str, scope: Scope) -> tuple[_Macro, Scope]:
    """Return a macro, and the scope that its body sees: the caller's, or its namespace."""
    *spaces, last = name.split(".")
    for space in spaces:
        if not isinstance(found := scope.get(space), Scope):
            raise InputError(f"no namespace is called '{space}'.")
        scope = found
    for outer in scope.outwards():
        if last in outer.macros:
            return outer.macros[last], scope
    known = [known for outer in scope.outwards() for known in outer.macros]
    raise InputError(f"no macro is called '{name}'. {suggest(last, known)}")


def _attribute(key: str, text: str, scope: Scope) -> str:
    """A mesh's package need not be there, and its name then holds no path of this host."""
    if key == "filename":
        text = re.sub(r"^(?:file://)?\$\(find ([\w.-]+)\)", r"package://\1", text)
    return scope.text(text)


def _truth(scope: Scope, text: str) -> bool:
    value = literal(scope.value(text))
    if isinstance(value, str):
        raise InputError(f"the condition '{text[:60]}' gives '{value[:60]}', not true or false.")
    return bool(value)


def _xml_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][\w.:-]*", name, re.ASCII):
        raise InputError(f"'{name[:60]}' cannot be the name of a tag or an attribute.")
    return name
