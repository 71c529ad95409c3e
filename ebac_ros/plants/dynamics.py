"""Integrates a system under a constant effort, with friction that truly sticks."""

import math

import numpy as np

from ebac_ros.arrays import Array, Value, apply, column, join
from ebac_ros.errors import InputError
from ebac_ros.systems.mechanical import MechanicalSystem
from ebac_ros.systems.system import System

MOST_STEPS = 10_000
SWEEPS_PER_JOINT = 12  # of Gauss-Seidel, to share the holding torque between stuck joints


class Dynamics:
    """Classical Runge-Kutta in equal steps of at most `time_step` seconds.

    Coulomb friction is (1 + `asymmetry`) times the system's going forward, and (1 − `asymmetry`)
    times going back.
    """

    def __init__(
        self, system: System, asymmetry: Value = 0.0, time_step: float | None = None
    ) -> None:
        self.system = system
        self.time_step = time_step or system.time_step
        self._dry = False
        if isinstance(system, MechanicalSystem):
            friction = system.coulomb_friction()
            self._dry = bool(friction.any())
            self._least = -friction * (1 + column(asymmetry))
            self._most = friction * (1 - column(asymmetry))

    def advance(self, state: Array, effort: Array, duration: Value) -> Array:
        """The state after `duration` seconds, which may differ across the batch."""
        batched = isinstance(duration, np.ndarray)
        steps = math.ceil((duration.max() if batched else duration) / self.time_step - 1e-9)
        if steps > MOST_STEPS:
            raise InputError(
                f"{self.system.name} moves on a scale of {self.time_step:.1g} s, far too fast for "
                "the sample time; check the model's parameters"
            )
        if steps <= 0:
            return state
        step = (column(duration) if batched else duration) / steps
        system = self.system
        if not isinstance(system, MechanicalSystem):
            for _ in range(steps):
                state = self._first_order_step(state, effort, step)
            return state
        q, qdot = system.split(state)
        torque = effort @ system.actuation
        move = self._step_with_friction if self._dry else self._second_order_step
        for _ in range(steps):
            q, qdot = move(system, q, qdot, torque, step)
        return np.concatenate([q, qdot], axis=-1) if q.shape == qdot.shape else join(q, qdot)

    def _first_order_step(self, x: Array, effort: Array, step: Value) -> Array:
        k1 = self.system.rate(x, effort)
        k2 = self.system.rate(x + step / 2 * k1, effort)
        k3 = self.system.rate(x + step / 2 * k2, effort)
        k4 = self.system.rate(x + step * k3, effort)
        return x + step / 6 * (k1 + 2 * (k2 + k3) + k4)

    @staticmethod
    def _second_order_step(
        system: MechanicalSystem, q: Array, qdot: Array, torque: Array, step: Value
    ) -> tuple[Array, Array]:
        """The same method, written out for (q, q̇). A joint whose step is zero stays put."""
        half = step / 2
        a1 = system.acceleration(q, qdot, torque)
        v2 = qdot + half * a1
        a2 = system.acceleration(q + half * qdot, v2, torque)
        v3 = qdot + half * a2
        a3 = system.acceleration(q + half * v2, v3, torque)
        a4 = system.acceleration(q + step * v3, qdot + step * a3, torque)
        sixth, middle = step / 6, a2 + a3
        shared = a1 + middle
        return q + step * (qdot + sixth * shared), qdot + sixth * (shared + middle + a4)

    def _step_with_friction(
        self, system: MechanicalSystem, q: Array, qdot: Array, torque: Array, step: Value
    ) -> tuple[Array, Array]:
        """Hold friction constant over the step, then mend the joints that stopped within it."""
        friction = np.where(qdot > 0, self._least, self._most)
        if not qdot.all():
            resting = qdot == 0
            friction = self._holding_friction(system, q, qdot, torque, friction, resting)
            step = step * ~(resting & self._holds(friction))
        next_q, next_qdot = self._second_order_step(system, q, qdot, torque + friction, step)
        reversed_ = qdot * next_qdot < 0
        if not reversed_.any():
            return next_q, next_qdot

        # From the moment that a joint stopped, friction either held it or acted the other way.
        change = np.where(reversed_, next_qdot - qdot, 1.0)
        since = reversed_ * step * next_qdot / change
        mobility = system.inverse_inertia(next_q)
        own_mobility = mobility.diagonal(0, -2, -1)
        needed = friction - change / (np.maximum(step, 1e-300) * own_mobility)
        after = np.minimum(np.maximum(needed, self._least), self._most)
        impulse = (after - friction) * since
        next_q = next_q + apply(mobility, impulse * since) / 2
        return next_q, np.where(
            reversed_ & (after == needed), 0.0, next_qdot + apply(mobility, impulse)
        )

    def _holding_friction(
        self,
        system: MechanicalSystem,
        q: Array,
        qdot: Array,
        torque: Array,
        friction: Array,
        resting: Array,
    ) -> Array:
        """Friction that keeps each resting joint at rest, as far as its limit allows."""
        acceleration = system.acceleration(q, qdot, torque + friction)
        mobility = system.inverse_inertia(q)
        own_mobility = mobility.diagonal(0, -2, -1)
        joints = system.positions
        for sweep in range(1 + SWEEPS_PER_JOINT * joints * (joints - 1)):
            needed = np.minimum(
                np.maximum(friction - acceleration / own_mobility, self._least), self._most
            )
            mended = np.where(resting & (np.arange(joints) == sweep % joints), needed, friction)
            acceleration = acceleration + apply(mobility, mended - friction)
            friction = mended
        return friction

    def _holds(self, friction: Array) -> Array:
        return (friction > self._least) & (friction < self._most)
