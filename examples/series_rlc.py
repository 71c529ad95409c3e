"""Learn to charge a series circuit's capacitor to 5 V without ringing."""

import ebac_ros

run = ebac_ros.train("series_rlc")
print(run.verdict.describe())
print("Source at 5 V and no current:", run.policy.effort([5, 0]), "V")
