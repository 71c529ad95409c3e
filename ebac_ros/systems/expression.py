"""Compiles formulas to batch NumPy functions. `notation` reads and writes them as text."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from ebac_ros.arrays import Array, Value
from ebac_ros.systems.notation import FUNCTIONS, derivative, parse, symbol, to_text

Function = Callable[..., Array]

_NUMPY: dict[str, Any] = {
    name: getattr(np, f"arc{name[1:]}" if name[:3] in ("asi", "aco", "ata") else name)
    for name in FUNCTIONS
}
_NUMPY["min"] = lambda *values: reduce(np.minimum, values)
_NUMPY["max"] = lambda *values: reduce(np.maximum, values)


class Compiled:
    """An array of formulas, as a function of one (..., k) array for each group of `arguments`.

    Every other symbol is a parameter. `bind` works out once what depends on those alone.
    """

    def __init__(self, formulas: Any, *arguments: Sequence[Symbol]) -> None:
        self._recipe = formulas, *arguments
        table = np.array(formulas, dtype=object)
        entries = [sympy.sympify(entry, strict=True) for entry in table.flat]
        self._shape = table.shape
        variables = [variable for group in arguments for variable in group]
        used = {each for entry in entries for each in entry.free_symbols}
        parameters = sorted(used - set(variables), key=str)
        self._parameters = [parameter.name for parameter in parameters]

        # The code holds only numbers, listed operations and names made up here.
        names = {each: symbol(f"v{i}") for i, each in enumerate(variables)}
        moving = set(names.values())
        names |= {each: symbol(f"p{i}") for i, each in enumerate(parameters)}
        constants: dict[Expr, Symbol] = {}
        entries = [_hoist(entry.xreplace(names), moving, constants) for entry in entries]
        shared, entries = sympy.cse(entries, sympy.numbered_symbols("s", real=True))
        lines = [
            f"def bind({', '.join(names[each].name for each in parameters)}):",
            *(f" {name} = {to_text(value)}" for value, name in constants.items()),
            f" def evaluate({', '.join(names[each].name for each in variables)}):",
            *(f"  {name} = {to_text(value)}" for name, value in shared),
            f"  return [{', '.join(map(to_text, entries))}]",
            " return evaluate",
        ]
        scope = {"__builtins__": {}, "pi": np.pi, **_NUMPY}
        exec("\n".join(lines), scope)
        self._bind = scope["bind"]

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, self._recipe

    def bind(self, parameters: Mapping[str, Value]) -> Function:
        """The function for these parameters, each a number or an array over the batch axes."""
        values = [np.asarray(parameters[name], dtype=float)[()] for name in self._parameters]
        own_batch = np.broadcast_shapes(*(value.shape for value in values))
        evaluate, shape = self._bind(*values), self._shape

        def function(*arrays: Array) -> Array:
            batch = own_batch
            columns: list[Array] = []
            for array in arrays:
                if array.ndim == 1:
                    columns += [array[index] for index in range(len(array))]
                    continue
                columns += [array[..., index] for index in range(array.shape[-1])]
                theirs = array.shape[:-1]
                if theirs != batch:
                    batch = np.broadcast_shapes(batch, theirs) if batch else theirs
            entries = evaluate(*columns)
            result = np.empty((*batch, len(entries)))
            for index, entry in enumerate(entries):
                result[..., index] = entry
            return result if len(shape) == 1 else result.reshape(batch + shape)

        return function


def _hoist(formula: Expr, moving: set[Symbol], constants: dict[Expr, Symbol]) -> Expr:
    """The formula with a name from `constants` for each largest part that does not move."""
    if formula.is_Atom:
        return formula
    if not formula.free_symbols & moving:
        return constants.setdefault(formula, symbol(f"c{len(constants)}"))
    parts = formula.args
    if formula.is_Add or formula.is_Mul:
        fixed = formula.func(*(part for part in parts if not part.free_symbols & moving))
        parts = (fixed, *(part for part in parts if part.free_symbols & moving))
    return formula.func(*(_hoist(part, moving, constants) for part in parts))


class Formula:
    """One formula of the variables `names`, with its gradient. It is checked at once."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.names = text, tuple(names)
        formula, variables = parse(text, names), [symbol(name) for name in names]
        slopes = [derivative(formula, variable) for variable in variables]
        self._value = Compiled(formula, variables).bind({})
        self._gradient = Compiled(slopes, variables).bind({})

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.names)

    def __call__(self, x: Array) -> Array:
        """(..., k) to (...)."""
        return self._value(np.asarray(x, dtype=float))

    def gradient(self, x: Array) -> Array:
        """(..., k) to (..., k)."""
        return self._gradient(np.asarray(x, dtype=float))
