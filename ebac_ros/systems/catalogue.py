"""Finds a system by its name, and rebuilds one from a file's data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ebac_ros.declaration import Declaration
from ebac_ros.errors import InputError, suggestion
from ebac_ros.systems.pendulum import Pendulum
from ebac_ros.systems.system import System

SHIPPED = {"pendulum": Pendulum}


def find_system(name: str, beside: Path | None = None) -> System:
    """The system that a settings file names; `beside` is that file's folder."""
    if name.lower() not in SHIPPED:
        raise InputError(f"unknown system '{name}'{suggestion(name, SHIPPED)}")
    return SHIPPED[name.lower()]()


def system_from_data(data: Mapping[str, Any]) -> System:
    """The inverse of `System.to_data`. It imports nothing that the data name."""
    system = find_system(data["name"])
    declared = parameter_declarations(system)
    return system.with_parameters(
        {name: rule.read(name, data["parameters"][name]) for name, rule in declared.items()}
    )


def parameter_declarations(system: System, prefix: str = "") -> dict[str, Declaration]:
    """A system's parameters as settings."""
    return {
        prefix + name: Declaration(p.value, p.description or name, p.unit, low=p.low)
        for name, p in system.declared.items()
    }
