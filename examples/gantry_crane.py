"""Learn to move a crane's trolley by 1 m and leave its load hanging still."""

import ebac_ros

run = ebac_ros.train("gantry_crane")
print(run.verdict.describe())
print("Force at the start:", run.policy.effort(q=[0, 0], qdot=[0, 0]), "N")
