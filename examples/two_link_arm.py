"""Swing a two-link arm up, with MuJoCo as the plant and masses that the model has wrong."""

from pathlib import Path

import ebac_ros

plant = ebac_ros.MujocoPlant(Path(__file__).with_suffix(".xml"), sample_time=0.02)
plant.scale_masses([1.2, 0.8])
run = ebac_ros.train("two_link_arm", plant, trials=5, rehearse=True)
print(run.verdict.describe())
