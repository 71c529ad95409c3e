from pathlib import Path

import numpy as np
import pytest

from ebac_ros import train
from ebac_ros.storage.settings import load_settings

DFKI = Path(__file__).parents[3] / "shared/data/dfki"
RIG = {"sim.model.inertia": 2.5e-4, "sim.delay": 0.006, "report": False}
GRAVITY_OVER_INERTIA = 0.052 * 9.81 * 0.042 / 2.5e-4


@pytest.mark.parametrize("log", ["run", "run/samples.csv"])
def test_a_run_gives_settings_that_describe_its_rig(ebac, log):
    train(trials=2, out="run", settings=RIG)
    result = ebac("identify", log, "--json").json
    assert result["gravity_over_inertia"] == pytest.approx(GRAVITY_OVER_INERTIA, rel=0.003)
    assert Path(result["picture"]).read_bytes().startswith(b"\x89PNG")
    values = load_settings(result["settings"]).values
    assert (values["model.inertia"], values["model_delay"]) == pytest.approx(
        (2.5e-4, 0.006), rel=0.02
    )
    assert ebac("identify", log, "--json").json["settings"] != result["settings"]


def test_a_log_that_is_no_pendulum_fails_and_writes_no_settings(ebac):
    table = np.column_stack(
        [np.arange(300) / 100, np.random.default_rng(0).normal(0, 0.05, (300, 2))]
    )
    np.savetxt("noise.csv", table, delimiter=",", header="time,angle,torque", comments="")
    outcome = ebac("identify", "noise.csv")
    assert outcome.status == 1
    assert "cannot explain" in outcome.out
    assert not list(Path().glob("*.yaml"))


def test_a_runs_own_settings_are_never_replaced(ebac):
    train(trials=1, out="run", settings=RIG)
    assert ebac("identify", "run", "--out", "run/settings.yaml").status == 2


@pytest.mark.skipif(not DFKI.is_dir(), reason="DFKI's logs are not beside the checkout")
@pytest.mark.parametrize("name", ["ddp.csv", "energy_shaping.csv"])
def test_real_logs_give_their_rigs_frequency(ebac, name):
    result = ebac("identify", DFKI / name, "--json").json
    assert 18 < result["gravity_over_inertia"] < 21
    assert result["zero"] == "down"
