"""Formulas as data: text in a closed list of operations, to SymPy and back.

Text is read through Python's syntax tree and is never evaluated. Importing this module imports
SymPy, which is slow, so import it only where a formula is used.
"""

import ast
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr

from ebac_ros.errors import InputError, suggestion

MOST_CHARACTERS = 20_000
MOST_DEPTH = 30
MOST_EXPONENT = 32
MOST_BITS = 1024  # of a whole number, or of either half of a fraction

_PLAIN = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log")
FUNCTIONS: dict[str, Any] = {name: getattr(sympy, name) for name in (*_PLAIN, "sqrt", "sign")}
FUNCTIONS |= {"abs": sympy.Abs, "atan2": sympy.atan2, "min": sympy.Min, "max": sympy.Max}
OPERATIONS = f"+ - * / **, pi and {', '.join(FUNCTIONS)}"
_NAME_OF = {function: name for name, function in FUNCTIONS.items()}
_ARGUMENTS = {"atan2": range(2, 3), "min": range(2, 9), "max": range(2, 9)}
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "·": "*", "×": "*", "\n": " ", "\xa0": " "})


def symbol(name: str) -> sympy.Symbol:
    """The symbol that `parse` gives for a name."""
    return sympy.Symbol(name, real=True)


def parse(text: str, names: Sequence[str]) -> Expr:
    """The formula in `text`, which may use `names`. `^` is read as a power."""
    try:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"it is longer than the limit of {MOST_CHARACTERS:,} characters")
        tree = ast.parse(text.translate(_SPELLINGS).strip(), mode="eval")
        formula = _read(tree.body, {"pi": sympy.pi} | {name: symbol(name) for name in names}, 0)
        to_text(formula)  # SymPy may have rewritten it to something outside the list
    except InputError as error:
        raise InputError(f"the formula {text!r:.60}: {error}") from error
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(
            f"the formula {text!r:.60} cannot be read; write it as in 2*sin(x) + 0.5*x**2"
        ) from error
    return formula


def _read(node: ast.expr, known: Mapping[str, Expr], depth: int) -> Expr:
    if depth > MOST_DEPTH:
        raise InputError(f"it nests deeper than the limit of {MOST_DEPTH}")

    def read(part: ast.expr) -> Expr:
        return _read(part, known, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            result = sympy.Integer(value) if isinstance(value, int) else sympy.Float(value)
        case ast.Name(id=name):
            if name not in known:
                hint = suggestion(name, known) or f"; it may use {', '.join(known)}"
                raise InputError(f"unknown name '{name}'{hint}")
            return known[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            result = -read(operand) if isinstance(sign, ast.USub) else read(operand)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            result = sympy.Add(*_chain(node, ast.Add, ast.Sub, read, lambda term: -term))
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            result = sympy.Mul(*_chain(node, ast.Mult, ast.Div, read, lambda factor: 1 / factor))
        case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
            result = _small(read(base)) ** _small_exponent(read(exponent))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
            if len(arguments) not in _ARGUMENTS.get(name, range(1, 2)):
                raise InputError(f"{name} does not take {len(arguments)} argument(s)")
            parts = [read(argument) for argument in arguments]
            if name == "exp" and parts[0].has(sympy.log):  # SymPy makes a power of exp(n log x)
                _small_exponent(parts[0])
            result = FUNCTIONS[name](*parts)
        case _:
            raise InputError(f"'{ast.unparse(node):.40}' is not allowed; use {OPERATIONS}")
    return _small(result)


def _chain(
    node: ast.expr, plain: type, inverse: type, read: Callable, invert: Callable[[Expr], Expr]
) -> list[Expr]:
    """The operands of a + b − c or a * b / c together: in pairs, SymPy would multiply them out."""
    operands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, plain | inverse):
        operand = read(node.right)
        operands.append(invert(operand) if isinstance(node.op, inverse) else operand)
        node = node.left
    return [read(node), *reversed(operands)]


def _small_exponent(exponent: Expr) -> Expr:
    numbers = [exponent] if exponent.is_number else exponent.atoms(sympy.Rational)
    if any(abs(number) > MOST_EXPONENT for number in numbers):
        raise InputError(f"an exponent is larger than the limit of {MOST_EXPONENT}")
    return exponent


def _small(formula: Expr) -> Expr:
    """Checked at every step, since SymPy works exactly and 9**9**9 would never end."""
    exact = formula.atoms(sympy.Rational)
    if any(max(abs(number.p), number.q).bit_length() > MOST_BITS for number in exact):
        raise InputError("it holds a number that is too large")
    if formula.is_Pow and formula.exp.is_number:
        _small_exponent(formula.exp)
    inexact = formula.atoms(sympy.Float, sympy.zoo, sympy.nan)
    for number in [formula] if formula.is_number else inexact:
        value = number.evalf()
        if not (value.is_real and math.isfinite(value)):
            raise InputError("a part of it is not a finite real number")
    return formula


def to_text(formula: Any) -> str:
    """The inverse of `parse`. It refuses, by name, an operation that is not in the list."""
    formula = sympy.sympify(formula, strict=True)  # strict: numbers pass, and text does not
    if formula.is_Symbol:
        return formula.name
    if formula.is_Rational or formula is sympy.pi:
        return str(formula)
    if formula.is_Float:
        return repr(float(formula))
    if formula is sympy.E:
        return "exp(1)"
    if formula.is_Add:
        return " + ".join(map(to_text, formula.args)).replace(" + -", " - ")
    if formula.is_Mul:
        first, *others = formula.args
        text = to_text(first) if first.is_Number else _operand(first)
        for factor in others:
            divides = factor.is_Pow and factor.exp is sympy.S.NegativeOne
            text += f"/{_operand(factor.base, True)}" if divides else f"*{_operand(factor)}"
        return f"-{text[3:]}" if text.startswith("-1*") and text[3] != "(" else text
    if formula.is_Pow:
        if formula.exp is sympy.S.Half:
            return f"sqrt({to_text(formula.base)})"
        if formula.exp is sympy.S.NegativeOne:
            return f"1/{_operand(formula.base, True)}"
        return f"{_operand(formula.base, True)}**{_operand(formula.exp, True)}"
    if formula.func in _NAME_OF:
        return f"{_NAME_OF[formula.func]}({', '.join(map(to_text, formula.args))})"
    name = formula if formula.is_Atom else formula.func.__name__
    raise InputError(f"'{name}' is not among the operations that a formula may use: {OPERATIONS}")


def _operand(formula: Expr, tight: bool = False) -> str:
    """In brackets, unless it binds more tightly than a product or, with `tight`, than a power."""
    text = to_text(formula)
    signed = formula.is_Number and (text.startswith("-") or "/" in text)
    loose = formula.is_Add or formula.is_Mul or signed or (tight and formula.is_Pow)
    return f"({text})" if loose else text


def derivative(formula: Expr, variable: sympy.Symbol) -> Expr:
    """The derivative, within the list of operations. At a kink it is the mean of both sides."""
    slope = sympy.diff(formula, variable)
    # SymPy allows for complex values, and for the impulse at a step; neither arises here.
    slope = slope.replace(sympy.im, lambda _: sympy.S.Zero).replace(sympy.re, lambda part: part)
    slope = slope.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
    slope = slope.replace(sympy.Derivative, lambda *_: sympy.S.Zero)
    return slope.replace(sympy.Heaviside, lambda part, *_: (1 + sympy.sign(part)) / 2)
