"""Works out xacro's `${...}`: Python's arithmetic on numbers, text, lists and tables.

The expression is walked, never run. It reaches no attribute of any object and no function but
those listed here, and time and memory are bounded by a `Budget`.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, ItemsView, KeysView, Mapping, ValuesView
from functools import lru_cache
from typing import Any

from hilbridge.errors import InputError

MOST_STEPS = 300_000
LONGEST = 2000
"""Characters of an expression."""

_LARGEST_INTEGER = 10**30
_MATH = {
    name: getattr(math, name)
    for name in (  # noqa: SIM905
        "pi e tau inf nan sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh sqrt "
        "exp log log2 log10 pow hypot fabs fmod floor ceil trunc copysign radians degrees isnan "
        "isinf isfinite isclose"
    ).split()
}
_PYTHON: dict[str, Any] = {
    function.__name__: function
    for function in (abs, all, any, bool, dict, float, int, len, list, max, min, sorted, str, tuple)
} | {
    "round": lambda value, digits=None: round(value, digits and max(-30, digits)),
    "sum": lambda values: sum(values),
    "range": lambda *bounds: list(range(*bounds)[: MOST_STEPS + 1]),
}
BUILT_IN = _MATH | _PYTHON | {"math": _MATH, "python": _PYTHON}
_METHODS: dict[type, tuple[str, ...]] = {
    str: ("split", "strip", "lstrip", "rstrip", "lower", "upper", "startswith", "endswith", "find"),
    dict: ("get", "keys", "values", "items"),
    list: ("index", "count", "pop"),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda item, among: item in among,
    ast.NotIn: lambda item, among: item not in among,
}


class Budget:
    """The work that one document may take, in steps of about one tag or one operation."""

    def __init__(self) -> None:
        self._left = MOST_STEPS

    def spend(self, steps: int) -> None:
        """Take steps from the budget. Raises `InputError` when it is used up."""
        self._left -= steps
        if self._left < 0:
            raise InputError(
                f"expanding it takes more than the limit of {MOST_STEPS} steps. "
                "Look for a macro that calls itself without end."
            )

    def weigh(self, value: Any) -> Any:
        """Pay for a value by its size, and return it."""
        pending = [value]
        while pending:
            item = pending.pop()
            self.spend(1 + len(item) // 20 if isinstance(item, str) else 1)
            if isinstance(item, list | tuple | dict):
                pending += item.items() if isinstance(item, dict) else item
            elif isinstance(item, int) and abs(item) > _LARGEST_INTEGER:
                raise OverflowError("the number is too large")
        return value


def evaluate(text: str, names: Mapping[str, Any], budget: Budget) -> Any:
    """Return the value of an expression. Raises `InputError` if it has none."""
    try:
        if len(text) > LONGEST:
            raise ValueError(f"it is longer than the limit of {LONGEST} characters")
        return _Walk(names, budget).value(_parsed(text.strip()))
    except KeyError as error:
        problem = f"there is no entry {error}"
    except (ArithmeticError, LookupError, MemoryError, SyntaxError, TypeError, ValueError) as error:
        problem = str(getattr(error, "msg", error))
    raise InputError(f"${{{text[:80]}}} cannot be worked out: {problem[:200]}.")


@lru_cache(maxsize=1024)
def _parsed(text: str) -> ast.expr:
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(text, mode="eval").body


class _Walk:
    def __init__(self, names: Mapping[str, Any], budget: Budget) -> None:
        self._names, self._budget = names, budget

    def value(self, node: ast.expr | None) -> Any:
        return None if node is None else self._budget.weigh(self._value(node))

    def _value(self, node: ast.expr) -> Any:
        value = self.value
        match node:
            case ast.Constant(constant) if isinstance(constant, int | float | str | None):
                return constant
            case ast.Name(name):
                if name not in self._names and name not in BUILT_IN:
                    raise ValueError(f"no property is called '{name}'")
                return self._names[name] if name in self._names else BUILT_IN[name]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return self._arithmetic(sign, value(left), value(right))
            case ast.BoolOp(sign, operands):
                for operand in operands:
                    if bool(result := value(operand)) == isinstance(sign, ast.Or):
                        break
                return result
            case ast.Compare(first, signs, others):
                before = value(first)
                for comparison, other in zip(signs, others, strict=True):
                    if not _OPERATORS[type(comparison)](before, before := value(other)):
                        return False
                return True
            case ast.IfExp(test, then, otherwise):
                return value(then if value(test) else otherwise)
            case ast.List(items):
                return [value(item) for item in items]
            case ast.Tuple(items):
                return tuple(value(item) for item in items)
            case ast.Dict(keys, items):
                return {value(key): value(item) for key, item in zip(keys, items, strict=True)}
            case ast.Slice(lower, upper, step):
                return slice(value(lower), value(upper), value(step))
            case ast.Subscript(owner, index):
                return self._owner(owner)[value(index)]
            case ast.Attribute(owner, name):
                return _member(self._owner(owner), name)
            case ast.Call(function, arguments, keywords):
                named = {keyword.arg or "": value(keyword.value) for keyword in keywords}
                result = value(function)(*map(value, arguments), **named)
                return (
                    list(result)
                    if isinstance(result, KeysView | ValuesView | ItemsView)
                    else result
                )
        raise ValueError(f"'{ast.unparse(node)[:60]}' is more of Python than hilbridge reads")

    def _owner(self, node: ast.expr) -> Any:
        """Looking into a large table costs no more than what is taken from it."""
        self._budget.spend(1)
        return self._value(node)

    def _arithmetic(self, sign: ast.operator, left: Any, right: Any) -> Any:
        if isinstance(sign, ast.Pow):
            math.pow(left, right)  # Overflows at once where whole numbers would grow for hours.
        elif isinstance(sign, ast.Mod) and isinstance(left, str):
            raise ValueError("join text with + and str(), not with %")
        elif isinstance(sign, ast.Mult):
            for row, times in ((left, right), (right, left)):
                if isinstance(row, str | list | tuple) and isinstance(times, int):
                    self._budget.spend(len(row) * max(times, 0))
        return _OPERATORS[type(sign)](left, right)


def _member(owner: Any, name: str) -> Any:
    if isinstance(owner, Mapping) and name in owner:
        return owner[name]
    if name in _METHODS.get(type(owner), ()):
        return getattr(owner, name)
    raise KeyError(name)
