import numpy as np
import pytest

from ebac_ros.plants.velocity import VelocityEstimator


def estimate(times, positions, periodic=True):
    estimator = VelocityEstimator(np.array([periodic]))
    for time, position in zip(times, positions, strict=True):
        estimator.add(time, np.array([position]))
    return estimator.velocity()[0]


def test_it_does_not_lag_under_acceleration_across_a_wrap_on_an_uneven_clock():
    since = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.007, 40))
    angles = 20 * since + 60 * since**2 - 1.4
    assert angles[0] < np.pi < angles[-1]
    wrapped = (angles + np.pi) % (2 * np.pi) - np.pi
    for count in range(3, 41):
        found = estimate(1e4 + since[:count], wrapped[:count])
        assert found == pytest.approx(20 + 120 * since[count - 1], rel=1e-6)


def test_it_follows_a_swing_through_4096_counts():
    times, count = 0.004 * np.arange(150), 2 * np.pi / 4096
    angles = np.rint(np.sin(10 * times) / count) * count
    errors = [
        estimate(times[i - 9 : i + 1], angles[i - 9 : i + 1]) - 10 * np.cos(10 * times[i])
        for i in range(9, 150)
    ]
    assert np.std(errors) < 0.15  # a lag of 4 ms would give 0.28


def test_a_length_is_not_wrapped_and_a_gap_starts_afresh():
    assert estimate([0, 0.1], [0, 5], periodic=False) == pytest.approx(50)
    assert estimate([0, 0.004, 3], [0, 1, 2]) == 0
