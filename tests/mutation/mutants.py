"""Makes small faults in a module's source, one at a time, and puts them into the live module."""

import ast
import copy
from collections import Counter
from importlib import import_module
from pathlib import Path
from types import CodeType
from typing import NamedTuple

_SWAPPED = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
_OPPOSITES = {"min": "max", "max": "min", "floor": "ceil", "ceil": "floor", "any": "all"}
_OPPOSITES |= {"chaser": "target", "target": "chaser"}
_WORDS = ("problem", "cure", "signals")
"""What is assigned to these names is only read by people."""


class Mutant(NamedTuple):
    """One fault. `name` stays the same when lines move."""

    name: str
    path: Path
    lines: range
    """A test has to run one of these to notice it; empty for a module's constant."""
    owner: str
    """The function or the constant."""
    source: ast.stmt
    """Its definition, with the fault."""

    def apply(self):
        module = import_module(".".join(self.path.with_suffix("").parts))
        tree = ast.fix_missing_locations(ast.Module([self.source], []))
        if not self.lines:
            exec(compile(tree, self.path, "exec"), vars(module))  # noqa: S102 - our own source.
            return
        *classes, name = self.owner.split(".")
        holder = getattr(module, classes[0]) if classes else module
        if classes:  # Within a class, so that `super()` finds it.
            tree.body = ast.parse(f"class {classes[0]}: pass").body
            tree.body[0].body = [self.source]
        code = compile(tree, self.path, "exec")
        for part in self.owner.split("."):
            code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == part)
        function = vars(holder)[name]
        if isinstance(function, property):
            function = function.fget if code.co_argcount == 1 else function.fset
        getattr(function, "source", function).__code__ = code


def mutants_of(path, wanted):
    """Yield the mutants of those functions and constants for whose name `wanted` is true."""
    seen = Counter()
    for owner, definition in _definitions(ast.parse(path.read_text())):
        if not wanted(owner):
            continue
        constant = not isinstance(definition, ast.FunctionDef)
        for statement, node in _places([definition] if constant else definition.body):
            for replacement in _faults(node):
                old, new = (ast.unparse(each).split("\n")[0] for each in (node, replacement))
                name = f"{path.stem}.{owner}: {old} => {new}"
                seen[name] += 1
                name += f" ({seen[name]})" * (seen[name] > 1)
                lines = range(0) if constant else range(statement.lineno, statement.end_lineno + 1)
                yield Mutant(name, path, lines, owner, _replaced(definition, node, replacement))


def _definitions(tree):
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            yield node.name, node
        elif isinstance(node, ast.ClassDef):
            methods = (each for each in node.body if isinstance(each, ast.FunctionDef))
            yield from ((f"{node.name}.{each.name}", each) for each in methods)
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper():
            only_numbers_names = ast.unparse(node.value).startswith("range(")
            if not only_numbers_names:
                yield ast.unparse(node.targets[0]), node


def _places(nodes, statement=None):
    """Yield each node that decides something, with the innermost statement around it."""
    for node in nodes:
        if _is_wording(node):
            continue
        around = node if isinstance(node, ast.stmt) else statement
        yield around, node
        fields = (value for key, value in ast.iter_fields(node) if key != "annotation")
        children = [each for v in fields for each in (v if isinstance(v, list) else [v])]
        yield from _places([each for each in children if isinstance(each, ast.AST)], around)


def _is_wording(node):
    if isinstance(node, ast.Assign | ast.AugAssign):
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        return ast.unparse(target).rpartition(".")[2] in _WORDS
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    return isinstance(node, ast.JoinedStr | ast.Assert)


def _faults(node):
    """Yield what may stand in a node's place."""
    if isinstance(node, ast.If | ast.IfExp):
        for answer in (False, True):
            yield _changed(node, test=ast.Constant(answer))
    elif isinstance(node, ast.BoolOp):
        for index in range(len(node.values)):
            rest = node.values[:index] + node.values[index + 1 :]
            yield _changed(node, values=rest) if len(rest) > 1 else rest[0]
    elif isinstance(node, ast.Compare) and len(node.ops) == 2:
        yield ast.Compare(node.left, node.ops[:1], node.comparators[:1])
        yield ast.Compare(node.comparators[0], node.ops[1:], node.comparators[1:])
    elif isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in _SWAPPED:
        if not isinstance(getattr(node, "left", None), ast.List | ast.Tuple):
            yield _changed(node, op=_SWAPPED[type(node.op)]())
    elif isinstance(node, ast.Name) and node.id in _OPPOSITES and isinstance(node.ctx, ast.Load):
        yield _changed(node, id=_OPPOSITES[node.id])
    elif isinstance(node, ast.Constant) and type(node.value) is float and node.value:
        yield ast.Constant(node.value * (100.0 if node.value < 0.01 else 2.0))
    elif isinstance(node, ast.Subscript) and ast.unparse(node.slice) in ("0", "1"):
        yield _changed(node, slice=ast.Constant(1 - node.slice.value))
    elif isinstance(node, ast.Call) and ast.unparse(node.func) == "range" and len(node.args) == 1:
        yield _changed(node, args=[ast.BinOp(node.args[0], ast.Sub(), ast.Constant(1))])
    elif isinstance(node, ast.Expr | ast.Raise):
        yield ast.Pass()


def _changed(node, **fields):
    twin = copy.copy(node)
    vars(twin).update(fields)
    return twin


def _replaced(definition, node, replacement):
    return copy.deepcopy(definition, {id(node): replacement})
