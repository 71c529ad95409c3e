"""Learn Gymnasium's Pendulum-v1 from three episodes, then score the policy on ten more."""

import numpy as np

import ebac_ros

plant = ebac_ros.GymnasiumPlant("Pendulum-v1", seed=0)
run = ebac_ros.train("gymnasium_pendulum", plant, trials=3, rehearse=True)
for _ in range(10):
    q, qdot = plant.reset()
    for _ in range(200):
        q, qdot = plant.step(run.policy.effort(q, qdot))
print(f"Gymnasium's mean return: {np.mean(plant.returns[-10:]):.1f}")
