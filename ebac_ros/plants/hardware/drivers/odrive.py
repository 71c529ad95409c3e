"""An ODrive v3 with firmware 0.5.4 to 0.5.6, in torque mode over its ASCII protocol."""

import math
import time
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import ClassVar

import numpy as np

from ebac_ros.arrays import Array
from ebac_ros.declaration import setting
from ebac_ros.plants.hardware.driver import DeviceError, Sample
from ebac_ros.plants.hardware.port import PortDriver
from ebac_ros.plants.hardware.settings import AllSettings

IDLE, CLOSED_LOOP, PASSTHROUGH, TORQUE_CONTROL = 1, 8, 1, 1
INVALID_STATE, WATCHDOG_EXPIRED = 0x1, 0x800
POLL, POLL_AGAIN, POLL_STATE, ANSWER = 0.0035, 0.02, 0.04, 0.15  # s
ATTEMPTS = 4
TURN = 2 * math.pi
FIRMWARE = "firmware 0.5.4 to 0.5.6"


@dataclass(frozen=True)
class ODriveSettings:
    """The `odrive` driver."""

    prefix: ClassVar[str] = "odrive."

    axis: int = setting(0, "The drive's axis", low=0, high=1)
    watchdog: float = setting(
        0.2, "The drive idles this long after the node's last line", "s", low=0.05, high=5
    )


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        return []


class ODriveDriver(PortDriver):
    device = f"an ODrive with {FIRMWARE} and the ASCII protocol on this port"

    def __init__(self, settings: AllSettings) -> None:
        super().__init__(settings)
        self._options = settings[ODriveSettings]
        self._axis = self._options.axis
        self._enabled = self._awaited = False
        self._polled = self._first_polled = self._state_polled = -math.inf

    @staticmethod
    def seal(text: str) -> bytes:
        return b"%s*%d\n" % (text.encode(), reduce(xor, text.encode(), 0))

    def _next_poll(self) -> float:
        return self._polled + (POLL_AGAIN if self._awaited else POLL)

    def wait(self, timeout: float) -> None:
        due = max(self._next_poll() - time.monotonic(), 0.0)
        super().wait(min(timeout, due) if self._port else timeout)

    def read(self) -> list[Sample]:
        """Two numbers answer `f`, and one the state. Any error takes the axis out of its loop."""
        answers, now = list(map(_numbers, self.receive())), time.monotonic()
        if self._enabled and any(len(a) == 1 and a != [CLOSED_LOOP] for a in answers):
            self.disable()
            raise DeviceError(f"the ODrive has left closed-loop control: {self._errors()}")
        if not self._enabled and [CLOSED_LOOP] in answers:
            self.disable()  # the order to idle was lost, or the drive starts up in its loop
        samples = []
        if feedback := [answer for answer in answers if len(answer) == 2]:
            position, velocity = TURN * np.array(feedback[-1])[:, None]
            samples, self._awaited = (
                [Sample(now, position, velocity, now - self._first_polled)],
                False,
            )
        if now >= self._next_poll():
            self._first_polled = self._first_polled if self._awaited else now
            # From when it was due, or each late wake-up would lower the rate.
            self._polled, self._awaited = max(self._next_poll(), now - POLL / 2), True
            self.send(f"f {self._axis}")
            if now - self._state_polled > POLL_STATE:
                self._state_polled = now
                self.send(f"r axis{self._axis}.current_state")
        return samples

    def write(self, effort: Array) -> None:
        torque = math.trunc(effort[0] / self.build.gear_ratio[0] * 1e7) / 1e7
        self.send(f"c {self._axis} {torque:.7f}")

    def enable(self) -> None:
        """Nothing is saved, so the drive has its own settings again after a restart."""
        self._drain()
        self._set("config.watchdog_timeout", self._options.watchdog)
        self._set("config.enable_watchdog", 1)
        self._set("controller.config.control_mode", TORQUE_CONTROL)
        self._set("controller.config.input_mode", PASSTHROUGH)
        # Left on, the limit would bend the torque. Its overspeed error stays, as a second guard.
        self._set("controller.config.enable_torque_mode_vel_limit", 0)
        turns = self.build.max_speed[0] * self.build.gear_ratio[0] / TURN
        self._set("controller.config.vel_limit", round(turns, 3))
        for _ in range(ATTEMPTS):
            self.send(
                f"c {self._axis} 0", "sc", f"w axis{self._axis}.requested_state {CLOSED_LOOP}"
            )
            self._drain()
            if self._get("current_state") == CLOSED_LOOP:
                self._enabled = True
                return
        raise DeviceError(f"the ODrive refuses closed-loop control: {self._errors()}")

    def disable(self) -> None:
        self._enabled = False
        self.send(f"c {self._axis} 0", f"w axis{self._axis}.requested_state {IDLE}")

    def _drain(self) -> None:
        """Answers do not name their question, so let the late ones pass."""
        time.sleep(POLL_AGAIN)
        self.receive()

    def _get(self, name: str) -> float | None:
        """None if the firmware has no such property."""
        for _ in range(ATTEMPTS):
            self.send(f"c {self._axis} 0", f"r axis{self._axis}.{name}")
            deadline = time.monotonic() + ANSWER
            while time.monotonic() < deadline:
                super().wait(POLL_AGAIN)
                for numbers in map(_numbers, self.receive()):
                    if len(numbers) < 2:
                        return numbers[0] if numbers else None
        raise DeviceError(self.silence())

    def _set(self, name: str, value: float) -> None:
        for _ in range(ATTEMPTS):
            self.send(f"w axis{self._axis}.{name} {value:g}")
            found = self._get(name)
            if found is not None and math.isclose(found, value, rel_tol=1e-3):
                return
            self._drain()
        raise DeviceError(
            f"the ODrive does not take axis{self._axis}.{name} = {value:g}; it needs {FIRMWARE}"
        )

    def _errors(self) -> str:
        self._drain()
        parts = ("error", "motor.error", "encoder.error", "controller.error")
        codes = {part: int(code) for part in parts if 0 < (code := self._get(part) or 0) < math.inf}
        if not codes:
            return "it shows no error, so it has restarted or another program has idled it"
        found = ", ".join(f"axis{self._axis}.{part} is {code:#x}" for part, code in codes.items())
        if codes.get("error", 0) & WATCHDOG_EXPIRED:
            return (
                f"{found}: its watchdog expired, as no command came for 'odrive.watchdog' seconds"
            )
        if codes.get("error") == INVALID_STATE:
            return f"{found}: calibrate the motor and the encoder with odrivetool"
        return f"{found}; dump_errors(odrv0) in odrivetool names the error"


SETTINGS, DRIVER = ODriveSettings, ODriveDriver
