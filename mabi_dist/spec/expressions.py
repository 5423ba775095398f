"""Numbers written as expressions in N, T, k and more. They are parsed and walked, never run."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from mabi_dist.text import suggest

MOST_CHARACTERS = 200
Variables = Callable[[str], float]

PLUGIN_NAMES = ("N", "T", "k", "sqrt", "log", "min", "max")
"""These never grow: any other word in a plug-in's parameter reaches it as text."""
SCENARIO_NAMES = (*PLUGIN_NAMES, "round")
POLICY_NAMES = (*SCENARIO_NAMES, "ell", "r", "m", "auto")

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # of floats, so 9^9^9 overflows at once
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": math.sqrt,
    "log": math.log,
    "min": min,
    "max": max,
    "round": round,
}


class ExpressionError(Exception):
    """The message is the cause."""


class NotAnExpression(ExpressionError):
    """The text is something else, as opposed to an expression without a value."""


def evaluate(value: Any, variables: Variables, names: tuple[str, ...]) -> float:
    """A finite number. `names` are the variables and functions that it may use."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise NotAnExpression(f"must be a number, not {_described(value)}")
    try:
        result = _walk(_parsed(value), variables, names) if isinstance(value, str) else float(value)
    except NotAnExpression as error:
        raise NotAnExpression(f"{_described(value)} is not a number: {error}") from None
    except OverflowError:
        raise ExpressionError(f"{_described(value)} is too large a number") from None
    except ZeroDivisionError:
        raise ExpressionError(f"{_described(value)} divides by zero") from None
    except ValueError:
        raise ExpressionError(f"{_described(value)} has no real value") from None
    if not math.isfinite(result):
        raise ExpressionError(f"must be a finite number, not {_described(value)}")
    return result + 0.0  # −0 and 0 get one id


def _described(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return "empty" if value is None else repr(value)[:80]


@lru_cache(maxsize=4096)
def _parsed(text: str) -> ast.expr | None:
    """None if the text has not the form of an expression."""
    text = text.strip()
    if len(text) > MOST_CHARACTERS:
        raise NotAnExpression(f"an expression has at most {MOST_CHARACTERS} characters")
    try:
        special = text.lower().lstrip("+-") in (".nan", ".inf")
        return ast.Constant(float(text.replace(".", "") if special else text))
    except ValueError:
        pass
    if text.count("(") > text.count(")"):
        raise NotAnExpression("a ( is not closed. Inside { } or [ ], quote text that has a comma")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        return None


def _walk(node: ast.expr | None, variables: Variables, names: tuple[str, ...]) -> float:
    def value(inner: ast.expr) -> float:
        return _walk(inner, variables, names)

    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(name):
            if name not in names or name in _FUNCTIONS:
                known = [each for each in names if each not in _FUNCTIONS]
                raise NotAnExpression(f"{name!r} is unknown. {suggest(name, known)}")
            return float(variables(name))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](value(operand))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](value(left), value(right))
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS and name in names:
            one = name not in ("min", "max")
            if not arguments or one != (len(arguments) == 1):
                raise NotAnExpression(f"{name} takes {'one number' if one else 'two or more'}")
            return float(_FUNCTIONS[name](*map(value, arguments)))
    allowed = ", ".join(sorted(names, key=_FUNCTIONS.__contains__))
    raise NotAnExpression(f"an expression has only numbers, + - * / ^ ( ), {allowed}")
