from pathlib import Path

import numpy as np
import pytest

import ebac_ros
from ebac_ros import EbacError, GymnasiumPlant, InputError, MujocoPlant
from ebac_ros.plants.simulator import Simulator
from ebac_ros.systems.catalogue import find_system

ARM = Path(__file__).parents[2] / "examples/two_link_arm.xml"
SLIDER = """<mujoco><option timestep="0.003" gravity="0 0 0"/><worldbody><body>
<joint name="rail" type="slide"/><geom size="0.1" mass="2"/></body></worldbody>
<actuator><{} joint="rail" gear="5"/></actuator></mujoco>"""


@pytest.fixture
def mujoco():
    return pytest.importorskip("mujoco")


@pytest.fixture
def gymnasium():
    return pytest.importorskip("gymnasium")


@pytest.mark.parametrize("masses", [(1.0, 1.0), (1.2, 0.8)])
def test_mujoco_and_our_simulator_agree_on_the_same_efforts(mujoco, masses):
    theirs = MujocoPlant(ARM, 0.02)
    theirs.scale_masses(masses)
    arm = find_system("two_link_arm").with_parameters(
        {"upper_mass": masses[0], "lower_mass": masses[1]}
    )
    ours = Simulator(arm, 0.02)
    np.testing.assert_allclose(theirs.reset(), ours.reset())
    efforts = np.sin(np.arange(100)[:, None] * [0.08, 0.13]) * [4, 1]
    first, second = (np.array([plant.step(u) for u in efforts]) for plant in (theirs, ours))
    assert np.ptp(first[:, 0], axis=0).min() > 1
    np.testing.assert_allclose(first[:, 0], second[:, 0], atol=2e-3)
    np.testing.assert_allclose(first[:, 1], second[:, 1], atol=2e-2)


def test_a_gear_or_an_odd_timestep_does_not_change_the_effort(mujoco):
    plant = MujocoPlant(mujoco.MjModel.from_xml_string(SLIDER.format("motor")), 0.01)
    plant.reset()
    assert plant.step(np.array([3.0]))[1] == pytest.approx(3 / 2 * 0.01)


def test_a_model_that_efforts_cannot_drive_is_refused(mujoco):
    with pytest.raises(InputError, match="<motor>"):
        MujocoPlant(mujoco.MjModel.from_xml_string(SLIDER.format("position")), 0.01)
    with pytest.raises(InputError, match="did you mean 'elbow'"):
        MujocoPlant(ARM, 0.02, joints=["elbo"])
    with pytest.raises(InputError, match="cannot load"):
        MujocoPlant("absent.xml", 0.02)


def test_mujoco_starting_afresh_does_not_pass_for_motion(mujoco):
    plant = MujocoPlant(mujoco.MjModel.from_xml_string(SLIDER.format("motor")), 0.01)
    plant.reset()
    plant.data.qvel[:] = 1e12
    with pytest.raises(EbacError, match="unstable"):
        plant.step(np.ones(1))


def test_our_model_has_the_acceleration_and_reward_of_gymnasiums_pendulum(gymnasium):
    system, plant = find_system("gymnasium_pendulum"), GymnasiumPlant(seed=3)
    (q, qdot), total = plant.reset(), 0.0
    for effort in np.random.default_rng(0).uniform(-2, 2, (15, 1)):
        total += system.reward(system.observe(q, qdot), effort)
        expected = qdot + 0.05 * system.acceleration(q, qdot, effort)
        q, qdot = plant.step(effort)
        assert qdot == pytest.approx(np.clip(expected, -8, 8), abs=1e-5)
    assert plant.returns == pytest.approx([total], rel=1e-5)


def test_each_trial_is_a_new_episode_and_the_seed_repeats_them(gymnasium):
    plants = GymnasiumPlant(seed=1), GymnasiumPlant(seed=1)
    for plant in plants:
        ebac_ros.train("gymnasium_pendulum", plant, trials=2, settings={"rehearse": False})
    assert plants[0].steps == 400
    assert plants[0].returns == plants[1].returns
    assert plants[0].reset()[0] != plants[0].reset()[0]


def test_a_trial_longer_than_the_episode_is_not_silently_stretched(gymnasium):
    with pytest.raises(EbacError, match="episode ended"):
        ebac_ros.train("gymnasium_pendulum", GymnasiumPlant(), 1, settings={"trial_duration": 11})


def test_an_environment_need_not_state_its_sample_time(gymnasium):
    plant = GymnasiumPlant("MountainCarContinuous-v0", read=lambda seen: (seen[0], seen[1]))
    settings = {"rehearse": False, "trial_duration": 0.5}
    assert plant.sample_time is None
    assert len(ebac_ros.train("gymnasium_pendulum", plant, 1, settings=settings).returns) == 1


def test_an_environment_that_cannot_be_a_plant_is_refused(gymnasium):
    for name, message in [("CartPole-v1", "Box"), ("MountainCarContinuous-v0", "'read'")]:
        with pytest.raises(InputError, match=message):
            GymnasiumPlant(name)
