"""Turns anyone's JointState topic into a log."""

import math
from array import array
from itertools import islice
from typing import Any

import numpy as np

from ebac_ros.arrays import Array
from ebac_ros.errors import InputError, suggestion
from ebac_ros.learning.log import Log
from ebac_ros.learning.pacing import PacingSettings
from ebac_ros.storage.bag_description import TOPIC, RunDescription
from ebac_ros.storage.bag_files import Bag
from ebac_ros.systems.mechanical import MechanicalSystem
from ebac_ros.systems.system import System

GLANCE = 200  # messages in which a topic shows its joints; several nodes may share it
LONGEST_GAP = 5  # usual periods, after which the effort in between is unknown


def stamp_of(message: Any) -> int:
    """In ns; 0 from a publisher that does not stamp."""
    return message.header.stamp.sec * 1_000_000_000 + message.header.stamp.nanosec


def log_of(bag: Bag, system: System, joints: tuple[str, ...], topic: str | None) -> Log:
    if not isinstance(system, MechanicalSystem):
        raise InputError(f"'{system.name}' has no joints, so a bag of JointState cannot be its log")
    if joints and len(joints) != len(system.joints):
        raise InputError(f"'{system.name}' needs {len(system.joints)} joint name(s)")
    topic, joints = _choose(bag, system, joints, topic)
    stamps, table = _read(bag, topic, joints)
    positions, velocities, torques = np.split(table, 3, axis=1)
    efforts = torques[:, list(system.actuated)]
    if len(stamps) < 2:
        raise InputError(f"{bag.path} has fewer than two positions of {', '.join(joints)}")
    known = np.isfinite(efforts[1:]).all(axis=1)
    if not known.any():
        raise InputError(
            f"{topic} in {bag.path} has no efforts, and a fit needs the torque that was applied; "
            "have the driver fill in JointState.effort"
        )
    periods = np.diff(stamps)
    continues = known & (periods > 0) & (periods <= LONGEST_GAP * np.median(np.abs(periods)))
    continues &= _undisturbed(bag, topic.rpartition("/")[0] + "/plant_status", stamps)
    # A JointState's effort acted up to its state, and a log's acts from its row on.
    held = np.pad(np.where(known[:, None], efforts[1:], 0.0), [(0, 1), (0, 0)])
    measured = velocities if np.isfinite(velocities).all() else None
    return Log((stamps - stamps[0]) / 1e9, positions, measured, held, np.append(continues, False))


def _choose(
    bag: Bag, system: MechanicalSystem, joints: tuple[str, ...], topic: str | None
) -> tuple[str, tuple[str, ...]]:
    """The topic to read, and the joints' names on it."""
    topics = bag.topics("sensor_msgs/msg/JointState")
    if not topics:
        raise InputError(f"{bag.path} holds no sensor_msgs/JointState messages")
    if topic:
        named = [name for name in topics if name.strip("/") == topic.strip().strip("/")]
        if not named:
            hint = suggestion(topic, topics) or f"; it has {', '.join(topics)}"
            raise InputError(f"{bag.path} has no JointState on '{topic}'{hint}")
        topics = named
    offered = {
        name: list(dict.fromkeys(j for _, m in islice(bag.messages(name), GLANCE) for j in m.name))
        for name in topics
    }
    wanted = {name: joints or _recorded_joints(bag, name) or system.joints for name in topics}
    found = {name: wanted[name] for name in topics if set(wanted[name]) <= set(offered[name])}
    if not (found or joints) and len(system.joints) == 1:
        found = {name: tuple(names) for name, names in offered.items() if len(names) == 1}
    if len(found) > 1:
        raise InputError(f"{bag.path} has states on {', '.join(found)}; choose one with --topic")
    if not found:
        has = "; ".join(f"{name} has {', '.join(names)}" for name, names in offered.items())
        raise InputError(
            f"{bag.path} has no joint {', '.join(joints or system.joints)}: {has}. "
            "Name yours with --set joints=NAME"
        )
    return next(iter(found.items()))


def _recorded_joints(bag: Bag, topic: str) -> tuple[str, ...]:
    """The names that our learner used, if it ran beside this topic."""
    for _, message in bag.messages(f"{topic.rpartition('/')[0]}/{TOPIC}"):
        return RunDescription.from_text(message.data, bag.path).settings[PacingSettings].joints
    return ()


def _read(bag: Bag, topic: str, joints: tuple[str, ...]) -> tuple[Array, Array]:
    """Stamps in ns, and rows of positions, velocities and efforts, with NaN for what is missing."""
    stamps, cells = array("q"), array("d")
    for recorded, message in bag.messages(topic):
        try:
            slots = [message.name.index(joint) for joint in joints]
        except ValueError:
            continue
        stamp = stamp_of(message) or recorded
        parts = message.position, message.velocity, message.effort
        row = [part[slot] if slot < len(part) else math.nan for part in parts for slot in slots]
        repeated = stamps and stamp == stamps[-1]
        if not repeated and all(map(math.isfinite, row[: len(joints)])):
            stamps.append(stamp)
            cells.extend(row)
    return np.array(stamps), np.array(cells).reshape(-1, 3 * len(joints))


def _undisturbed(bag: Bag, topic: str, stamps: Array) -> Array:
    """For each transition, whether our plant, if the bag has one, was ready and was not reset."""
    changes = {
        (stamp_of(status), status.state == status.READY) for _, status in bag.messages(topic)
    }
    if not changes:
        return np.ones(len(stamps) - 1, dtype=bool)
    moments, ready = np.array(sorted(changes)).T
    spell = np.searchsorted(moments, stamps, side="right")
    return (spell[1:] == spell[:-1]) & np.append(1, ready)[spell[1:]].astype(bool)
