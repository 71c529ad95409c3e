"""A DC motor driven by voltage, through the board in firmware/. docs/serial.md has the protocol."""

import math
import re
import time
from binascii import crc_hqx
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ebac_ros.arrays import Array
from ebac_ros.declaration import setting
from ebac_ros.errors import InputError
from ebac_ros.plants.hardware.driver import DeviceError, Sample
from ebac_ros.plants.hardware.port import RECENT, PortDriver
from ebac_ros.plants.hardware.settings import AllSettings

FULL_DUTY = 10_000
LOCKED, TIMED_OUT, DRIVING = range(3)  # the board's modes
CLOCK_RANGE, COUNTER_RANGE = 2**16, 2**32
STATE = re.compile(r"S (\d+) (-?\d+) ([012])")


@dataclass(frozen=True)
class SerialSettings:
    """The `serial` driver."""

    prefix: ClassVar[str] = "serial."

    counts_per_turn: float = setting(
        4096.0, "Counts in one turn of the encoder: four for each line", low=16, high=2**24
    )
    supply_voltage: float = setting(12.0, "What the H-bridge gives at full duty", "V", low=0.1)


def signed(count: int) -> int:
    """As a 32-bit counter holds it."""
    return (count + COUNTER_RANGE // 2) % COUNTER_RANGE - COUNTER_RANGE // 2


class SerialDriver(PortDriver):
    device = "a board with the ebac_rig firmware"

    def __init__(self, settings: AllSettings) -> None:
        super().__init__(settings)
        options, system = settings[SerialSettings], self.build.system
        if system.inputs[0].unit != "V":
            raise InputError(
                f"the serial driver applies volts, but the input of '{system.name}' is in "
                f"{system.inputs[0].unit}; use the odrive or the ros2_control driver"
            )
        volts = max(self.build.upper[0], -self.build.lower[0]) / system.effort_scale[0]
        if volts > options.supply_voltage * (1 + 1e-9):
            raise InputError(
                f"the effort limit is {volts:.3g} V, but 'serial.supply_voltage' is only "
                f"{options.supply_voltage:g} V; lower 'input_limit' or 'hardware.max_effort'"
            )
        self.resolution = 2 * math.pi / options.counts_per_turn
        self._duty_per_effort = FULL_DUTY / (options.supply_voltage * system.effort_scale[0])
        self._milliseconds = self._count = 0  # neither wraps
        self._unlocked = False
        self._deaf_at = -RECENT

    @staticmethod
    def seal(text: str) -> bytes:
        return b"%s*%04X\n" % (text.encode(), crc_hqx(text.encode(), 0xFFFF))

    def read(self) -> list[Sample]:
        samples = []
        for state in filter(None, map(STATE.fullmatch, self.receive())):
            milliseconds, count, mode = map(int, state.groups())
            if mode == LOCKED and self._unlocked:
                self._unlocked = False
                raise DeviceError("the board has restarted and lost its count; check its supply")
            self._unlocked = mode != LOCKED
            if mode == LOCKED:
                self.send("U")
            self._milliseconds += (milliseconds - self._milliseconds) % CLOCK_RANGE
            self._count += signed(count - self._count)
            # A board that does not hear us counts as silent, so that a broken wire trips.
            self._deaf_at = -RECENT if mode == DRIVING else time.monotonic()
            if mode == DRIVING:
                position = np.array([self._count * self.resolution])
                samples.append(Sample(self._milliseconds / 1000, position))
        return samples

    def write(self, effort: Array) -> None:
        self.send(f"D {int(effort[0] * self._duty_per_effort)}")  # int() never rounds past a limit

    def silence(self) -> str:
        if time.monotonic() - self._deaf_at < RECENT:
            return "the board reports, but gets no commands: check the wire to its RX pin"
        return super().silence()


SETTINGS, DRIVER = SerialSettings, SerialDriver
