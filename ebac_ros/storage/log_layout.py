"""The columns that a system needs from a log, each with the size of its unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ebac_ros.errors import InputError
from ebac_ros.storage.log_columns import VOLTAGE, Header, Heading, LogColumns
from ebac_ros.storage.log_units import is_raw, size_of
from ebac_ros.systems.mechanical import MechanicalSystem
from ebac_ros.systems.system import Input, System


@dataclass(frozen=True)
class Column:
    """`size` turns its numbers into SI units; it is None where nobody has stated a unit."""

    heading: Heading
    size: float | None = None


class Layout:
    """`velocities` is empty if the log has none. `extras` are the optional columns, by name."""

    def __init__(
        self, headings: Sequence[str], system: System, flags: LogColumns, joints: Sequence[str]
    ) -> None:
        header, count = Header(headings), system.positions
        positions, velocities = system.coordinates[:count], system.coordinates[count:]
        actuated: Sequence[int] = ()
        owners: list[tuple[str, ...]] = [(each.name,) for each in positions]
        if isinstance(system, MechanicalSystem):
            actuated, joints = system.actuated, joints or system.joints
            if len(joints) != count:
                raise InputError(f"'{system.name}' needs {count} joint name(s)")
            owners = [
                (j, *own) if count > 1 else (j,) for j, own in zip(joints, owners, strict=True)
            ]
        drivers = [
            (
                *(owners[actuated[index]] if actuated else ()),
                *[each.name] * (len(system.inputs) > 1),
            )
            for index, each in enumerate(system.inputs)
        ]
        unread = not velocities or [name.lower() for name in flags.velocity] == ["none"]
        wanted = {
            "time": ((flags.time,) if flags.time else (), ["time"], (), None),
            "position": (flags.position, [each.name for each in positions], owners, None),
            "velocity": (flags.velocity, [each.name for each in velocities], owners, None),
            "effort": (
                flags.effort,
                [each.name for each in system.inputs],
                drivers,
                (count, actuated) if actuated else None,
            ),
        }
        if unread:
            del wanted["velocity"]
        # What the user named comes first, so that no guess takes it away.
        found = {r: header.given(r, w[0], len(w[1])) for r, w in wanted.items() if w[0]}
        found |= {r: header.find(r, *w[1:]) for r, w in wanted.items() if not w[0]}

        time_units = (flags.time_unit,) if flags.time_unit else ()
        self.time = _columns("time", found["time"], time_units, [{"s": 1.0}])[0]
        targets = [{each.unit: 1.0} for each in system.coordinates]
        self.positions = _columns("position", found["position"], flags.position_unit, targets)
        self.velocities = _columns(
            "velocity", found.get("velocity", []), flags.velocity_unit, targets[count:]
        )
        targets = [{u.unit: u.effort_per_unit, u.effort_unit: 1.0} for u in system.inputs]
        efforts = _columns("effort", found["effort"], flags.effort_unit, targets)
        self.efforts = [_effort(*pair) for pair in zip(efforts, system.inputs, strict=True)]
        self.extras = _extras(header, self.time.heading)


def _columns(
    role: str, headings: list[Heading], flags: Sequence[str], targets: list[dict[str, float]]
) -> list[Column]:
    """`targets` holds, for each, the units that it may convert to, with their own sizes."""
    if headings and len(flags) not in (0, 1, len(headings)):
        raise InputError(f"--{role}-unit takes one unit, or {len(headings)}")
    columns = []
    for index, heading in enumerate(headings):
        flag = flags[index % len(flags)] if flags else ""
        whole_name = heading.words[0] if role == "time" and len(heading.words) == 1 else ""
        unit = flag or heading.unit or heading.ending or whole_name
        size = _size(unit, targets[index]) or _factor(flag)
        # The end of a name may look like a unit by chance, as in theta_m.
        if size is None and (flag or heading.unit or is_raw(unit)):
            target = list(targets[index])[-1] or "units"
            raise InputError(
                f"'{heading.text}' is in {unit!r:.30}, which cannot be turned into {target}; give "
                f"--{role}-unit with a unit, or with the number of {target} in one of yours"
            )
        columns.append(Column(heading, size))
    return columns


def _size(unit: str, targets: dict[str, float]) -> float | None:
    sizes = ((size_of(unit, target), scale) for target, scale in targets.items() if unit)
    return next((size * scale for size, scale in sizes if size), None)


def _factor(flag: str) -> float | None:
    try:
        return float(flag) if math.isfinite(float(flag)) and float(flag) else None
    except ValueError:
        return None


def _effort(column: Column, entry: Input) -> Column:
    """Without a unit, the name says whether it is the effort or the input that causes it."""
    heading, words = column.heading, set(column.heading.words)
    if column.size:
        return column
    if words & VOLTAGE:
        size = _size("V", {entry.unit: entry.effort_per_unit})
        if size is None:
            raise InputError(
                f"'{heading.text}' is a voltage, and this system's input is in {entry.unit}; give "
                f"--effort-unit with the number of {entry.effort_unit} for one volt"
            )
        return Column(heading, size)
    if entry.effort_per_unit != 1 and (heading.role != "effort" or "u" in words):
        raise InputError(
            f"'{heading.text}' may be in {entry.unit} or in {entry.effort_unit}; "
            "say which with --effort-unit"
        )
    return Column(heading, 1.0)


def _extras(header: Header, time: Heading) -> dict[str, Column]:
    found = {"trial": header.optional("trial", "episode")}
    if all(map(header.optional, ("trial", "age", "td_error", "valid"))):  # a run's samples.csv
        found |= {name: header.optional(name) for name in ("age", "valid")}
    stamp = time.words + ((time.ending,) if time.ending else ())
    if stamp[-1:] in (("sec",), ("secs",)):  # a ROS stamp comes in two columns
        names = (" ".join([*stamp[:-1], part]) for part in ("nanosec", "nsec", "nsecs"))
        found["nanoseconds"] = header.optional(*names)
    return {name: Column(heading) for name, heading in found.items() if heading}
