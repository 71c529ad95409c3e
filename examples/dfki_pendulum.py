"""Swing DFKI's pendulum up, and score the result by their leaderboard's formula."""

import ebac_ros
from ebac_ros.learning.leaderboard import score

run = ebac_ros.train("dfki_pendulum", rehearse=True)
print(run.verdict.describe())
print(f"Leaderboard score: {score(run.verdict.trajectory):.3f}")
