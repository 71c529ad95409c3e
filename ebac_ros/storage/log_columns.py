"""Decides which column of a log holds what, from the headings and the user's flags."""

from collections.abc import Sequence
from dataclasses import dataclass

from ebac_ros.errors import InputError, suggestion
from ebac_ros.storage.log_units import split_unit, words_of

_NAMES = {
    "time": "t time timestamp stamp elapsed seconds sec secs millis micros",
    "position": "q theta th phi angle ang position pos",
    "velocity": "qdot qd dq thetadot thetad thdot dtheta phidot dot omega w velocity vel speed "
    "angvel rate",
    "effort": "tau torque trq effort eff force voltage volt volts u",
    "other": "acceleration acc accel qddot qdd ddq ddot error err limit max min gain current",
}
ROLE_OF = {word: role for role, words in _NAMES.items() for word in words.split()}
ROLE_OF |= {word + "s": role for word, role in ROLE_OF.items() if len(word) > 3}
ROLE_OF["velocities"] = "velocity"
VOLTAGE = {"voltage", "voltages", "volt", "volts"}
_NEUTRAL = {"meas", "measured", "actual", "applied", "joint", "states", "state", "angular", "motor"}
_NEUTRAL |= {"pendulum", "encoder", "field", "percent"}  # ROS 1 heads its time %time
_WISHED = {"des", "desired", "ref", "reference", "target", "goal", "setpoint", "set", "sp"}
_WISHED |= {"cmd", "command", "commands", "commanded", "demand"}
_SUPPLY = {"bus", "supply", "battery"}


@dataclass(frozen=True)
class LogColumns:
    """What the flags settle. What is left empty is found from the header.

    A column is a heading, or its number from 1. A unit is a name, or the SI size of one unit.
    Tuples have one entry for each joint, or each input; one unit may also stand for all.
    """

    time: str = ""
    position: tuple[str, ...] = ()
    velocity: tuple[str, ...] = ()  # ("none",) leaves them unread
    effort: tuple[str, ...] = ()
    time_unit: str = ""
    position_unit: tuple[str, ...] = ()
    velocity_unit: tuple[str, ...] = ()
    effort_unit: tuple[str, ...] = ()
    decimal: str = ""  # "point" or "comma"


class Heading:
    """One column's name, taken apart."""

    def __init__(self, index: int, text: str) -> None:
        self.index, self.text = index, text or f"column {index + 1}"
        self.words, self.unit, self.ending = split_unit(text)
        roles = [ROLE_OF[word] for word in self.words if word in ROLE_OF]
        self.role = roles[-1] if roles else ""  # as in "angle rate" and "/position_loop/effort"
        digits = [int(word) for word in self.words if word.isdecimal() and len(word) < 4]
        self.number = digits[-1] if digits else None

    def mentions(self, name: str) -> bool:
        return f" {' '.join(words_of(name))} " in f" {' '.join(self.words)} "

    def is_called(self, name: str) -> bool:
        return words_of(name) in (self.words, words_of(self.text))

    @property
    def doubt(self) -> tuple[bool, ...]:
        """Of two columns with one role, the one with less doubt is meant."""
        words = set(self.words)
        strange = any(not (w in ROLE_OF or w in _NEUTRAL or w.isdecimal()) for w in words)
        second_choice = words & {*VOLTAGE, "u", "stamp", "timestamp", "sec", "secs"}
        return bool(words & _WISHED), strange, bool(second_choice)


def familiar(cells: list[str]) -> int:
    """How many of the four roles a row names."""
    return len({Heading(0, cell).role for cell in cells if len(cell) < 200} - {"", "other"})


class Header:
    """Hands out each column once."""

    def __init__(self, headings: Sequence[str]) -> None:
        self.headings = [Heading(index, text) for index, text in enumerate(headings)]
        self._named = any(headings)
        self._free = list(self.headings)

    def _take(self, headings: list[Heading]) -> list[Heading]:
        self._free = [heading for heading in self._free if heading not in headings]
        return headings

    def _listing(self) -> str:
        if not self._named:
            return f"it has no header, so give numbers from 1 to {len(self.headings)}"
        return f"the columns are {', '.join(h.text for h in self.headings):.400}"

    def optional(self, *names: str) -> Heading | None:
        return next((h for h in self._free for name in names if h.is_called(name)), None)

    def given(self, role: str, names: Sequence[str], count: int) -> list[Heading]:
        """The columns that the flag of this role names."""
        if len(names) != count:
            raise InputError(f"--{role} needs {count} column(s) for this system, not {len(names)}")
        return [self._take([self._one(role, name.strip())])[0] for name in names]

    def _one(self, role: str, name: str) -> Heading:
        if name.isdecimal() and 1 <= int(name) <= len(self.headings):
            found = [self.headings[int(name) - 1]]
        else:
            found = [h for h in self.headings if h.text == name]
            found = found or [h for h in self.headings if h.is_called(name)]
        if not found:
            hint = suggestion(name, [h.text for h in self.headings]) if self._named else ""
            raise InputError(
                f"--{role}: there is no column '{name}'{hint or '; ' + self._listing()}"
            )
        if len(found) > 1:
            numbers = " or ".join(str(h.index + 1) for h in found)
            raise InputError(f"--{role}: several columns are called '{name}'; give {numbers}")
        if found[0] not in self._free:
            raise InputError(f"--{role}: the column '{name}' is already used for something else")
        return found[0]

    def find(
        self,
        role: str,
        names: Sequence[str],
        owners: Sequence[Sequence[str]] = (),
        among: tuple[int, Sequence[int]] | None = None,
    ) -> list[Heading]:
        """One column for each of the system's own `names`; none if velocities are absent.

        `owners` holds, for each, the names of its joint. `among` gives the number of joints and
        the ones wanted, for a log with a numbered column for every joint.
        """
        pool = [h for h in self._free if h.role == role and not _SUPPLY & set(h.words)]
        if role != "effort":  # a commanded effort will do; a commanded angle will not
            pool = [h for h in pool if not h.doubt[0]]
        found = []
        for name, aliases in zip(names, owners or [()] * len(names), strict=True):
            called = [h for h in self._free if h.is_called(name)]
            if role == "position" and not pool:
                called = called or [h for h in self._free if any(map(h.is_called, aliases))]
            owned = [h for h in pool if any(map(h.mentions, aliases))]
            if len(names) == 1 and not owned:
                owned = pool
            # An input often has its joint's name, and then so may the column of an angle.
            found.append(_least_doubtful(owned or called if role == "effort" else called or owned))
        chosen = [each[0] for each in found if len(each) == 1]
        if len(set(chosen)) == len(names):
            return self._take(chosen)
        best = _least_doubtful(pool)
        numbered = {h.number: h for h in best if h.number is not None}
        ordered = [numbered[number] for number in sorted(numbered)]
        total, wanted = among or (len(names), range(len(names)))
        if len(ordered) == len(best) == total:
            return self._take([ordered[index] for index in wanted])
        if len(ordered) == len(best) == len(names):
            return self._take(ordered)
        if role == "velocity" and not pool and not chosen:
            return []
        flag = f"--{role} " + ",".join(["COLUMN"] * len(names))
        rivals = max(found, key=len)
        if len(rivals) > 1:
            texts = " or ".join(f"'{h.text}'" for h in rivals)
            raise InputError(f"the {role} may be {texts:.300}; choose with {flag}")
        lacking = ", ".join(name for name, each in zip(names, found, strict=True) if not each)
        which = f" ({lacking})" if len(names) > 1 and lacking else ""
        raise InputError(f"no column has the {role}{which}; name it with {flag}: {self._listing()}")


def _least_doubtful(headings: list[Heading]) -> list[Heading]:
    least = min((heading.doubt for heading in headings), default=None)
    return [heading for heading in headings if heading.doubt == least]
