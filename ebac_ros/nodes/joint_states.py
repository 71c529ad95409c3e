"""Picks our joints out of whatever JointState messages arrive."""

import math
import time
from collections.abc import Sequence

import numpy as np
from sensor_msgs.msg import JointState

from ebac_ros.arrays import Array
from ebac_ros.nodes.wire import nanoseconds
from ebac_ros.plants.plant import Reading
from ebac_ros.plants.velocity import VelocityEstimator


class JointStateReader:
    """The newest usable state. `problem` says why the last message was not usable."""

    def __init__(self, joints: Sequence[str], periodic: Array) -> None:
        self._joints = joints
        self._estimator = VelocityEstimator(periodic)
        self._position: Array = np.zeros(len(joints))
        self._velocity: list[float] | None = None
        self.stamp = -1  # ns; 0 from a publisher that does not stamp
        self.received = -math.inf  # s, on the steady clock
        self.count = 0  # of new states
        self.repeats = 0  # of the newest one
        self.problem = ""

    def take(self, message: JointState) -> bool:
        """Whether the message held a new state of our joints."""
        try:
            slots = [message.name.index(joint) for joint in self._joints]
            position = [message.position[slot] for slot in slots]
        except (ValueError, IndexError):
            self.problem = (
                f"it has no position for {', '.join(self._joints)}; see the setting 'joints'"
            )
            return False
        if not all(map(math.isfinite, position)):
            self.problem = "its position is not finite"
            return False
        stamp = nanoseconds(message.header.stamp)
        if stamp and stamp == self.stamp:
            self.repeats += 1
            return False
        now = time.monotonic()
        velocities = message.velocity
        velocity = [velocities[slot] if slot < len(velocities) else math.nan for slot in slots]
        self._estimator.add(stamp * 1e-9 if stamp else now, np.array(position))
        measured = all(map(math.isfinite, velocity))
        if not (measured or self._estimator.ready):
            return False
        self._position, self._velocity = np.array(position), velocity if measured else None
        self.stamp, self.received, self.problem = stamp, now, ""
        self.count += 1
        self.repeats = 0
        return True

    def reading(self) -> Reading:
        """(q, q̇), with q̇ estimated if the message had none."""
        velocity = (
            self._estimator.velocity() if self._velocity is None else np.array(self._velocity)
        )
        return self._position, velocity

    def forget_motion(self) -> None:
        """After a jump, earlier positions say nothing of the velocity."""
        self._estimator.clear()

    def age(self, now: int) -> float:
        """In s: since it arrived, or since its stamp if that is longer. `now` is ROS time in ns."""
        since_arrival = time.monotonic() - self.received
        return max(since_arrival, (now - self.stamp) * 1e-9) if self.stamp > 0 else since_arrival
