"""Rehearsal."""

from dataclasses import dataclass

from ebac_ros.declaration import setting


@dataclass(frozen=True)
class RehearsalSwitch:
    """Which method learns."""

    rehearse: bool = setting(False, "Fit a model to a few trials and search in it")
