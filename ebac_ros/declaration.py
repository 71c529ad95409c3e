"""Declares a setting once, as a field of a frozen dataclass with its unit, meaning and range.

Settings files, `--set`, the nodes' ROS parameters and the reference page all derive from it.
"""

import math
import re
from dataclasses import dataclass, field, fields
from functools import cache
from numbers import Integral
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ebac_ros.errors import InputError

AUTO = "auto"
TRUTH = {"true": True, "yes": True, "on": True, "1": True}
TRUTH |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Declaration:
    """What one setting accepts."""

    default: Any
    description: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may change while a node runs
    kind: type = float
    many: bool = False  # a list; a single value stands for a list of one
    automatic: bool = False  # None, written `auto`, has it derived from the system

    def read(self, name: str, raw: Any) -> Any:
        """`raw`, from a file, a flag or a ROS parameter, as a checked value of the right type."""
        if self.automatic and (raw is None or str(raw).strip().lower() == AUTO):
            return None
        if not self.many:
            return self._read_one(name, raw)
        if isinstance(raw, str):
            raw = self._split(name, raw)
        return tuple(self._read_one(name, item) for item in (raw if _is_list(raw) else [raw]))

    def _split(self, name: str, text: str) -> list[str]:
        if self.kind is float and re.fullmatch(r"\s*[-+]?\d+,\d+\s*", text):
            raise InputError(
                f"'{name}' is {text!r}, which may be one number or two; "
                f"write {text.replace(',', '.')} or [{text.replace(',', ', ')}]"
            )
        return [item for item in re.split(r"[,;]", text.strip(" []")) if item.strip()]

    def _read_one(self, name: str, raw: Any) -> Any:
        if raw is None or _is_list(raw):
            raise InputError(f"'{name}' takes one value, not {raw!r:.60}")
        text = str(raw).strip()
        if self.kind is bool:
            if text.lower() not in TRUTH:
                raise InputError(f"'{name}' must be true or false, not {text!r:.60}")
            return TRUTH[text.lower()]
        if self.kind is not str:
            return self._read_number(name, raw)
        if self.choices and text.lower() not in self.choices:
            raise InputError(f"'{name}' must be one of {', '.join(self.choices)}, not {text!r:.60}")
        return text.lower() if self.choices else text

    def _read_number(self, name: str, raw: Any) -> float:
        text = str(raw).strip().replace("−", "-")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            raise InputError(
                f"'{name}' is {text!r}, which is ambiguous; "
                f"write {text.replace(',', '')} or {text.replace(',', '.')}"
            )
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (self.kind is int and not number.is_integer()):
            wanted = "a whole number" if self.kind is int else "a finite number"
            raise InputError(f"'{name}' must be {wanted}, not {text!r:.60}")
        too_low = self.low is not None and number < self.low
        if too_low or (self.high is not None and number > self.high):
            raise InputError(f"'{name}' is {text:.30}, but must be {self.range}")
        return int(raw) if isinstance(raw, Integral) and self.kind is int else self.kind(number)

    @property
    def range(self) -> str:
        """The accepted values in words, or nothing if there is no limit."""
        if self.choices:
            return ", ".join(self.choices)
        if self.low is not None and self.high is not None:
            return f"from {self.low:.10g} to {self.high:.10g}"
        if self.low is not None:
            return f"at least {self.low:.10g}"
        return "" if self.high is None else f"at most {self.high:.10g}"


def _is_list(raw: Any) -> bool:
    return not isinstance(raw, str) and hasattr(raw, "__len__")


def setting(
    default: Any,
    description: str,
    unit: str = "",
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> Any:
    """A dataclass field that is a setting.

    Its annotation gives the type: bool, int, float, str, or a tuple of one of them. With
    `| None` it may be `auto`. A class's `prefix`, such as "sim.", starts its settings' names.
    """
    details = {"description": description, "unit": unit, "low": low, "high": high}
    return field(default=default, metadata=details | {"choices": choices, "live": live})


@cache
def declarations(group: type) -> dict[str, Declaration]:
    """The settings of one dataclass, by their full names."""
    hints = get_type_hints(group)
    found = {}
    for entry in fields(group):
        hint = hints[entry.name]
        automatic = get_origin(hint) is UnionType
        hint = get_args(hint)[0] if automatic else hint
        many = get_origin(hint) is tuple
        found[getattr(group, "prefix", "") + entry.name] = Declaration(
            entry.default,
            kind=get_args(hint)[0] if many else hint,
            many=many,
            automatic=automatic,
            **entry.metadata,
        )
    return found


def values_of(group: Any) -> dict[str, Any]:
    """The values in one dataclass of settings, by their full names."""
    prefix = getattr(group, "prefix", "")
    return {prefix + entry.name: getattr(group, entry.name) for entry in fields(group)}


def build(group: type, values: dict[str, Any]) -> Any:
    """An instance of `group` from those of `values` that it declares, each of them checked."""
    prefix = getattr(group, "prefix", "")
    given = {
        name.removeprefix(prefix): declared.read(name, values[name])
        for name, declared in declarations(group).items()
        if name in values
    }
    return group(**given)
