"""What the emulator plays: the far ends of the `serial` and the `odrive` driver."""

import math
import re
import time
from abc import ABC, abstractmethod

import numpy as np

from ebac_ros.plants.hardware.drivers import odrive, serial
from ebac_ros.plants.hardware.port import PortDriver
from ebac_ros.plants.hardware.settings import AllSettings
from ebac_ros.plants.live_simulator import LiveSimulator
from ebac_ros.plants.simulator import Simulator
from ebac_ros.plants.velocity import VelocityEstimator

TICK = 0.004  # s
COUNTS = 4096  # per turn, unless the simulator has its own
BOARD_TIMEOUT = 0.08  # s, as in the firmware
MOST_TORQUE = 10.0  # N·m
CONTROLLER_FAILED, OVERSPEED = 0x200, 0x1


class Device(ABC):
    """A motor and an incremental encoder on the simulator, with a timeout on the motor."""

    driver: PortDriver  # never opened: it checks the settings, and knows the checksum

    def __init__(self, simulator: Simulator, timeout: float) -> None:
        self.now = self.due = time.monotonic()
        most = np.array([MOST_TORQUE])
        self.live = LiveSimulator(simulator, (-most, most), timeout, self.now)
        self.gear_ratio = self.driver.build.gear_ratio[0]
        self.counts_per_turn = simulator.flaws.encoder_counts or COUNTS
        self.restart()

    def restart(self) -> None:
        """As after a dip in the supply."""
        self.live.accept([0.0])
        self.origin, self.started = float(self.live.simulator.state[0]), self.now
        self.fed = -math.inf

    def count(self) -> int:
        turns = (self.live.simulator.state[0] - self.origin) * self.gear_ratio / (2 * math.pi)
        return round(turns * self.counts_per_turn)

    def advance_to(self, now: float) -> list[bytes]:
        """Returns the lines that the device sends unasked. Ticks that were missed are skipped."""
        lines = []
        if now >= self.due:
            self.now = self.due + (now - self.due) // TICK * TICK
            self.live.advance_to(self.now)
            lines, self.due = self.tick(), self.now + TICK
        self.now = now
        self.live.advance_to(now)
        return lines

    @abstractmethod
    def tick(self) -> list[bytes]: ...

    @abstractmethod
    def take(self, line: bytes) -> list[bytes]:
        """Obey a line, and answer it."""


class Board(Device):
    """firmware/ebac_rig, on an H-bridge."""

    def __init__(self, settings: AllSettings, simulator: Simulator) -> None:
        self.driver = serial.SerialDriver(settings)
        volts = settings[serial.SerialSettings].supply_voltage
        self._full_effort = volts * simulator.system.effort_scale[0]
        super().__init__(simulator, BOARD_TIMEOUT)

    def restart(self) -> None:
        super().restart()
        self.locked, self.started = True, self.due

    def tick(self) -> list[bytes]:
        fresh = self.now - self.fed < BOARD_TIMEOUT
        mode = serial.LOCKED if self.locked else serial.DRIVING if fresh else serial.TIMED_OUT
        milliseconds = round(1000 * (self.now - self.started)) % serial.CLOCK_RANGE
        return [self.driver.seal(f"S {milliseconds} {serial.signed(self.count())} {mode}")]

    def take(self, line: bytes) -> list[bytes]:
        text = self.driver.unseal(line) or ""
        self.locked &= text != "U"
        duty = re.fullmatch(r"D (-?\d{1,5})", text)
        if duty and not self.locked and abs(int(duty[1])) <= serial.FULL_DUTY:
            self.live.command([int(duty[1]) / serial.FULL_DUTY * self._full_effort], self.now)
            self.fed = self.now
        return []


class ODrive(Device):
    """One calibrated axis, with the defaults of firmware 0.5.6: no watchdog, and 2 turns/s."""

    def __init__(self, settings: AllSettings, simulator: Simulator) -> None:
        self.driver = odrive.ODriveDriver(settings)
        self._axis = settings[odrive.ODriveSettings].axis
        self._estimator = VelocityEstimator(np.array([False]), window=3.5 * TICK)
        super().__init__(simulator, math.inf)

    def restart(self) -> None:
        super().restart()
        self._estimator.clear()
        self.torque = self._speed = 0.0
        self.calibrated = True
        errors = ("error", "motor.error", "encoder.error", "controller.error")
        self.properties: dict[str, float] = dict.fromkeys(errors, 0) | {
            "current_state": odrive.IDLE,
            "requested_state": 0,
            "config.enable_watchdog": 0,
            "config.watchdog_timeout": 0.0,
            "controller.config.control_mode": 3,
            "controller.config.input_mode": odrive.PASSTHROUGH,
            "controller.config.enable_torque_mode_vel_limit": 1,
            "controller.config.vel_gain": 1 / 6,
            "controller.config.vel_limit": 2.0,
            "controller.config.vel_limit_tolerance": 1.2,
        }

    def tick(self) -> list[bytes]:
        self._estimator.add(self.now, np.array([self.count() / self.counts_per_turn]))
        self._speed = float(self._estimator.velocity()[0])
        self._control()
        return []

    def _control(self) -> None:
        own, torque = self.properties, self.torque
        limit, gain = own["controller.config.vel_limit"], own["controller.config.vel_gain"]
        if own["config.enable_watchdog"] and self.now - self.fed > own["config.watchdog_timeout"]:
            own["error"] = int(own["error"]) | odrive.WATCHDOG_EXPIRED
        too_fast = abs(self._speed) > limit * own["controller.config.vel_limit_tolerance"]
        if too_fast and own["current_state"] == odrive.CLOSED_LOOP:
            own["error"], own["controller.error"] = CONTROLLER_FAILED, OVERSPEED
        if own["error"] or own["motor.error"]:
            own["current_state"] = odrive.IDLE
        if own["controller.config.enable_torque_mode_vel_limit"]:
            torque = min(max(torque, (-limit - self._speed) * gain), (limit - self._speed) * gain)
        driving = own["current_state"] == odrive.CLOSED_LOOP
        self.live.command([torque * self.gear_ratio if driving else 0.0], self.now)

    def take(self, line: bytes) -> list[bytes]:
        """A checksum is optional, and the answer has one only if the question had."""
        sealed = b"*" in line
        text = self.driver.unseal(line) if sealed else line.decode("ascii", "replace")
        try:
            answer = self._obey(*text.split()) if text and text.strip() else ""
        except (ValueError, IndexError, OverflowError):
            answer = "invalid command format"
        self._control()
        framed = self.driver.seal(answer).strip() if sealed else answer.encode()
        return [framed + b"\r\n"] if answer else []

    def _obey(self, command: str, *words: str) -> str:
        if command in ("r", "w"):
            return self._property(command, *words)
        if command == "sc":
            self.properties |= {name: 0 for name in self.properties if name.endswith("error")}
        elif command == "sr":
            self.restart()
        elif command not in ("c", "f", "u"):
            return "unknown command"
        elif int(words[0]) != self._axis:
            return f"invalid motor {words[0]}"
        elif command == "f":
            return f"{self.count() / self.counts_per_turn:f} {self._speed:f}"
        else:
            self.torque, self.fed = float(words[1]) if command == "c" else self.torque, self.now
        return ""

    def _property(self, command: str, *words: str) -> str:
        own = self.properties
        axis, _, name = words[0].partition(".")
        if axis != f"axis{self._axis}" or name not in own:
            return "invalid property"
        if command == "r":
            return (f"{own[name]:f}" if isinstance(own[name], float) else str(own[name]))[:9]
        value = type(own[name])(float(words[1]))
        if name != "requested_state":
            own[name] = value
        elif value == odrive.CLOSED_LOOP and not self.calibrated:
            own["error"] = odrive.INVALID_STATE
        else:
            own["current_state"] = value if value == odrive.CLOSED_LOOP else odrive.IDLE
        return ""


DEVICES: dict[str, type[Board | ODrive]] = {"serial": Board, "odrive": ODrive}
