"""A run on disk. Each trial extends the tables, and then a new checkpoint vouches for them.

The checkpoint holds the tables' lengths, so whatever a crash left beyond those is ignored.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ebac_ros.arrays import Array
from ebac_ros.control.policy import Policy
from ebac_ros.errors import InputError
from ebac_ros.learning.record import Run, Samples, TrialSummary, Verdict
from ebac_ros.learning.session import Session, predict
from ebac_ros.learning.trial import Trial
from ebac_ros.storage import tables
from ebac_ros.storage.files import append_text, read_document, write_document, write_text, writing
from ebac_ros.storage.parameter_file import format_parameters
from ebac_ros.storage.policy_file import policy_from_data, policy_to_data, save_policy
from ebac_ros.storage.settings import Settings
from ebac_ros.storage.verdict_data import verdict_from_data, verdict_to_data

VERSION = 1
SETTINGS, POLICY = "settings.yaml", "policy.json"
CHECKPOINT, RESULT = "checkpoint.json", "result.json"
OWN_FILES = (SETTINGS, POLICY, CHECKPOINT, RESULT, tables.TRIALS, tables.SAMPLES, tables.PARAMETERS)


def fresh_folder(parent: Path = Path("runs")) -> Path:
    """Make `parent`/<time>, which no other process gets, and point `parent`/latest at it."""
    name = time.strftime("%Y-%m-%d_%H-%M-%S")
    with writing(parent):
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            path = parent / (name if attempt == 1 else f"{name}_{attempt}")
            with suppress(FileExistsError):
                path.mkdir()
                break
    with suppress(OSError):  # not every file system has links
        draft = parent / f".latest-{path.name}"
        draft.symlink_to(path.name)
        draft.replace(parent / "latest")
    return path


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, StopIteration) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from error


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A run as of its last whole trial."""

    folder: Path
    trials: int
    policy: Policy
    theta: Array
    lengths: dict[str, int]
    notes: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Checkpoint":
        path = folder / CHECKPOINT
        data = read_document(path, "checkpoint", VERSION)
        with _reading(path):
            names = (tables.TRIALS, tables.SAMPLES, tables.PARAMETERS)
            lengths = {name: int(data["lengths"][name]) for name in names}
            policy, theta = policy_from_data(data["policy"], path), np.array(data["theta"], float)
            return cls(folder, int(data["trials"]), policy, theta, lengths, dict(data["notes"]))

    def table(self, name: str) -> str:
        """The part of a table that this checkpoint vouches for."""
        with _reading(self.folder / name), (self.folder / name).open("rb") as file:
            content = file.read(self.lengths[name])
            if len(content) < self.lengths[name] or not content.endswith(b"\n"):
                raise ValueError("it was changed after the run wrote it")
            return content.decode()

    def summaries(self) -> list[TrialSummary]:
        with _reading(self.folder / tables.TRIALS):
            return tables.parse_trials(self.table(tables.TRIALS))

    def samples(self) -> Samples:
        with _reading(self.folder / tables.SAMPLES):
            return tables.parse_samples(self.table(tables.SAMPLES), self.policy.system)


def last_checkpoint(folder: Path) -> Checkpoint | None:
    """None for a run that was killed before it wrote its first."""
    trials = folder / tables.TRIALS
    if (folder / CHECKPOINT).exists() or (
        trials.is_file() and trials.read_bytes().count(b"\n") > 1
    ):
        return Checkpoint.read(folder)
    return None


class RunFolder:
    """The one writer of a run folder, until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
            self._lock: int | None = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"another run is writing to {path}") from None
        except OSError:
            pass  # a network file system without locks
        self._lengths: dict[str, int] = {}

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def require_unused(self) -> None:
        if any((self.path / name).exists() for name in OWN_FILES):
            raise InputError(
                f"{self.path} already holds a run; choose another folder, or resume it"
            )

    def begin(self, settings: Settings, session: Session, earlier: Checkpoint | None) -> None:
        """Write the run as it stands: empty, or as far as an `earlier` checkpoint."""
        texts = tables.headers(session.policy, session.learner.theta)
        if earlier:
            texts = {name: earlier.table(name) for name in texts}
        self.save_settings(settings)
        with writing(self.path):
            (self.path / RESULT).unlink(missing_ok=True)
        for name, text in texts.items():
            write_text(self.path / name, text)
            self._lengths[name] = len(text.encode())
        self._checkpoint(session)

    def save_settings(self, settings: Settings) -> None:
        write_text(self.path / SETTINGS, format_parameters(settings.stored_values))

    def add(self, trial: Trial, session: Session) -> None:
        """Keep a trial that `session` has concluded."""
        rows = tables.rows(trial, session.summaries[-1], session.policy, session.learner.theta)
        for name in (tables.SAMPLES, tables.PARAMETERS, tables.TRIALS):
            self._lengths[name] = append_text(self.path / name, rows[name])
        self._checkpoint(session)

    def _checkpoint(self, session: Session) -> None:
        content = {
            "trials": len(session.summaries),
            "lengths": self._lengths,
            "policy": policy_to_data(session.policy),
            "theta": session.learner.theta.tolist(),
            "notes": session.notes(),
        }
        write_document(self.path / CHECKPOINT, "checkpoint", VERSION, content)
        save_policy(session.policy, self.path / POLICY)

    def save_verdict(self, verdict: Verdict) -> None:
        write_document(self.path / RESULT, "result", VERSION, verdict_to_data(verdict))


def load_run(folder: Path) -> Run:
    """A stored run. One that was cut off before its verdict gets the model's."""
    checkpoint = Checkpoint.read(folder)
    policy, path = checkpoint.policy, checkpoint.folder / RESULT
    if path.exists():
        data = read_document(path, "result", VERSION)
        with _reading(path):
            verdict = verdict_from_data(data, policy)
    else:
        verdict = predict(policy, tuple(checkpoint.notes.get("warnings", ())))
    return Run(policy, tuple(checkpoint.summaries()), verdict, checkpoint.folder, checkpoint.notes)
