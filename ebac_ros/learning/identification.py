"""Fits a system's parameters and delay to a log: multiple shooting with a robust loss."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ebac_ros.arrays import Array
from ebac_ros.errors import InputError
from ebac_ros.learning.fit import Fit
from ebac_ros.learning.log import Log
from ebac_ros.learning.unknowns import Unknowns
from ebac_ros.learning.windows import Windows
from ebac_ros.systems.system import System

ROUNDS = 8  # of re-estimating the noise and the weights
EVALUATIONS = 6  # in each
CAUCHY = 3.0  # an error of this many times the noise counts half
UNDISTURBED = 0.35  # the share of the windows that must be
LEAST_NOISE = 2e-5  # of a coordinate's span: about the integration's own error
NUDGE = 1e-5  # of a finite difference
SIZES = np.log(np.logspace(-5, 6, 45))
CLEARLY_BETTER = 0.8
BEYOND_DOUBT = 0.025  # unexplained motion


def identify(log: Log, system: System, delay: float = 0.0) -> Fit:
    """The configured `system` and `delay` pull weakly, and may be far from the truth."""
    fit = _fit(log, system, delay)
    if fit.unexplained < BEYOND_DOUBT:
        return fit
    # A reversed motor can pass for a heavy rig on which the efforts have no effect.
    mirrored = _fit(replace(log, efforts=-log.efforts), system, delay)
    return replace(fit, reversed_=mirrored.explains and mirrored.unexplained < fit.unexplained / 2)


@np.errstate(all="ignore")  # a trial step of the solver may blow up; it is then rejected
def _fit(log: Log, system: System, delay: float) -> Fit:
    start = system
    for _ in range(2):  # the windows' length depends on the model, and the model on the windows
        start = _rough_fit(Windows.cut(log, start), system)
    windows = Windows.cut(log, start)
    unknowns = Unknowns(_prior(system, start), delay, windows.duration / 10)
    return _Shooting(windows, unknowns, windows.steps_for(start)).solve(_vector_of(start, unknowns))


def identify_with_zero(
    log: Log, system: System, zero: str | None, delay: float = 0.0
) -> tuple[Fit, str]:
    """For a log whose angles are zero either `up` or `down`; None tries both."""
    count = system.positions
    half_turns = system.periodic & np.isclose(np.abs(system.start - system.goal), np.pi)
    logs = {"up": log, "down": replace(log, positions=log.positions + np.pi * half_turns[:count])}
    if zero or not half_turns.any():
        return identify(logs[zero or "up"], system, delay), zero or "up"
    fits = {name: identify(each, system, delay) for name, each in logs.items()}
    best, other = sorted(fits, key=lambda name: fits[name].unexplained)
    if fits[best].explains and fits[best].unexplained > CLEARLY_BETTER * fits[other].unexplained:
        raise InputError(
            "the motion fits as well with the angle's zero up as down; "
            "say which it is with --zero up or --zero down"
        )
    return fits[best], best


def _rough_fit(windows: Windows, system: System) -> System:
    """A start for the shooting: the best overall size, and from there a fit of the rates."""
    unknowns = Unknowns(system, 0.0, 1.0)
    driven = slice(system.positions if system.positions < system.size else 0, None)
    changes = np.abs(np.diff(windows.states, axis=0))[..., driven]
    scale = 0.3 * changes.mean(axis=(0, 1)) + LEAST_NOISE * system.span[driven]

    def errors(vectors: Array) -> Array:
        drift = windows.drift(unknowns.model(vectors[:, None])[0])[..., driven] / scale
        return np.nan_to_num(np.moveaxis(drift, 1, 0).reshape(len(vectors), -1), nan=1e6).clip(
            -1e6, 1e6
        )

    costs = np.log1p(errors(SIZES[:, None] * unknowns.size_direction) ** 2).sum(axis=1)
    # Without efforts every size fits alike, so the configured one wins a tie.
    sized = SIZES[np.argmin(costs + np.abs(SIZES))] * unknowns.size_direction
    solution = least_squares(
        lambda change: np.append(errors((sized + change)[None])[0], change),
        np.zeros(len(sized)),
        loss="cauchy",
        max_nfev=30,
    )
    return unknowns.model(np.clip(sized + solution.x, unknowns.lower, unknowns.upper))[0]


def _vector_of(system: System, unknowns: Unknowns) -> Array:
    values = np.array(
        [*(p.value for p in system.fitted_parameters().values()), unknowns.configured[-1]]
    )
    ratios = np.log(
        np.maximum(values, 1e-300) / np.where(unknowns.logarithmic, unknowns.configured, 1)
    )
    vector = np.where(unknowns.logarithmic, ratios, (values - unknowns.configured) / unknowns.scale)
    return np.clip(vector, unknowns.lower + 1e-3, unknowns.upper - 1e-3)


def _prior(configured: System, rough: System) -> System:
    """The configured system, unless the data are plainly of another rig."""
    unknowns = Unknowns(configured, 0.0, 1.0)
    far = np.abs(_vector_of(rough, unknowns)[unknowns.logarithmic]).max(initial=0) > np.log(10)
    return rough if far else configured


class _Shooting:
    """The solver sees the parameters only: each window's first state is projected out."""

    def __init__(self, windows: Windows, unknowns: Unknowns, steps: int) -> None:
        self.windows, self.unknowns, self.steps = windows, unknowns, steps
        self.first = windows.states[0].copy()
        self.span = unknowns.system.span
        self.weights = np.ones(windows.states.shape[:2])[..., None] / self.span[: windows.channels]
        self._last: tuple[bytes, tuple[Array, Array, Array]] | None = None

    def solve(self, vector: Array) -> Fit:
        unknowns = self.unknowns
        for _ in range(ROUNDS):
            self._reweigh(vector)
            vector = least_squares(
                lambda v: np.append(self._projected(v)[0], v),
                vector,
                lambda v: np.vstack([self._projected(v)[1].reshape(-1, len(v)), np.eye(len(v))]),
                bounds=(unknowns.lower, unknowns.upper),
                max_nfev=EVALUATIONS,
                ftol=1e-3,
            ).x
        noise = self._reweigh(vector)
        predicted = self._predict(vector[None], self.first[None])[:, 0]
        return Fit(unknowns, vector, self._covariance(vector), self.windows, predicted, noise)

    def _predict(self, vectors: Array, firsts: Array) -> Array:
        predicted = self.windows.predict(*self.unknowns.model(vectors[:, None]), firsts, self.steps)
        measured, far = self.windows.states[:, None], 100 * self.span
        return np.where(np.abs(predicted - measured) < far, predicted, measured + far)

    def _linearise(self, vector: Array) -> tuple[Array, Array, Array]:
        """For each window, the errors, and their slopes by the unknowns and by the first state."""
        key = vector.tobytes() + self.first.tobytes()
        if not (self._last and self._last[0] == key):
            count, windows = len(vector), self.windows
            nudges = NUDGE * np.eye(1 + count + len(self.span))[:, 1:]
            firsts = self.first + nudges[:, None, count:] * self.span
            predicted = self._predict(vector + nudges[:, :count], firsts)
            errors = (predicted - windows.states[:, None])[..., : windows.channels]
            errors = errors.transpose(2, 0, 3, 1).reshape(len(self.first), -1, len(nudges))
            slopes = (errors[..., 1:] - errors[..., :1]) / NUDGE
            self._last = key, (errors[..., :1], slopes[..., :count], slopes[..., count:])
        return self._last[1]

    def _weighted(self, vector: Array) -> tuple[Array, Array, Array, Array]:
        """The same, weighted, and the matrix that turns errors into a change of the first state."""
        weights = self.weights.swapaxes(0, 1).reshape(len(self.first), -1, 1)
        errors, by_unknowns, by_first = (weights * part for part in self._linearise(vector))
        normal = by_first.swapaxes(1, 2) @ by_first + np.eye(len(self.span))
        return errors, by_unknowns, by_first, np.linalg.solve(normal, by_first.swapaxes(1, 2))

    def _projected(self, vector: Array) -> tuple[Array, Array]:
        errors, by_unknowns, by_first, inverse = self._weighted(vector)
        return errors - by_first @ (inverse @ errors), by_unknowns - by_first @ (
            inverse @ by_unknowns
        )

    def _reweigh(self, vector: Array) -> Array:
        """Move the first states to their best, then weigh by the noise, which is returned."""
        windows = self.windows
        errors, _, _, inverse = self._weighted(vector)
        self.first = self.first - np.clip((inverse @ errors)[..., 0], -0.1, 0.1) * self.span
        shape = (len(self.first), len(windows.times), windows.channels)
        errors = self._linearise(vector)[0].reshape(shape).swapaxes(0, 1)
        floor = LEAST_NOISE * self.span[: windows.channels]
        by_window = np.sqrt(np.mean(errors**2, axis=0))
        noise = np.quantile(by_window, UNDISTURBED, axis=0) * 1.25 + floor
        # Iteratively reweighted least squares: the Cauchy loss for each reading, and again for
        # each window, because one in which the rig was pushed is wrong as a whole.
        sizes = (errors / (CAUCHY * noise)) ** 2
        self.weights = 1 / (noise * np.sqrt((1 + sizes) * (1 + sizes.mean(axis=(0, 2))[:, None])))
        return noise

    def _covariance(self, vector: Array) -> Array:
        """Errors within a window go together, so add the scatter between windows (a sandwich)."""
        errors, slopes = self._projected(vector)
        inverse = np.linalg.inv(np.einsum("wri,wrj->ij", slopes, slopes) + np.eye(len(vector)))
        scores = (slopes * errors).sum(axis=1)
        return inverse + inverse @ scores.T @ scores @ inverse
