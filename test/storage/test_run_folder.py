import resource
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from command_line import command, same_files
from stored_runs import load_history

from ebac_ros import InputError, train
from ebac_ros.api import Training
from ebac_ros.storage import files
from ebac_ros.storage.run_folder import fresh_folder, load_run
from ebac_ros.storage.settings import load_settings

QUIET = {"report": False}
FORMATS = Path(__file__).parents[1] / "formats"


def test_a_stored_run_reads_back_exactly():
    run = train(trials=3, out="run", settings=QUIET)
    history = load_history(Path("run"))
    assert np.array_equal(history.run.returns, run.returns)
    assert np.array_equal(history.psi[-1], run.policy.psi)
    assert history.run.verdict.total_reward == run.verdict.total_reward
    assert history.samples.states.shape == (303, 2)


@pytest.mark.parametrize(("name", "held"), [("run_v1", False), ("rehearsal_v1", True)])
def test_a_version_1_folder_opens_whole_and_resumes(name, held):
    shutil.copytree(FORMATS / name, "run")
    stored = load_history(Path("run"))
    assert (len(stored.run.trials), stored.run.held) == (2, held)
    resumed = train(resume="run", trials=3, settings=QUIET)
    assert np.array_equal(resumed.returns[:2], stored.run.returns)
    assert (len(resumed.returns), resumed.held) == (2 if held else 3, held)


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_frozen_trial_that_overflows_is_stored_as_one_that_did_not_hold():
    train(trials=1, out="run", settings=QUIET | {"input_limit": 1e300})
    assert '"frozen_return": null' in Path("run/result.json").read_text()
    assert not load_run(Path("run")).held


class Killed(BaseException):
    pass


def test_a_crash_at_any_write_loses_at_most_the_trial_under_way(monkeypatch):
    settings = QUIET | {"trial_duration": 0.3}
    train(trials=3, out="whole", settings=settings)
    sync = files.os.fsync
    for survived in range(1, 18):
        remaining = iter(range(survived))

        def dying(descriptor, remaining=remaining):
            if next(remaining, None) is None:
                raise Killed

        monkeypatch.setattr(files.os, "fsync", dying)
        with pytest.raises(Killed):
            train(trials=3, out=f"cut{survived}", settings=settings)
        monkeypatch.setattr(files.os, "fsync", sync)
        train(resume=f"cut{survived}", settings=QUIET)
        assert same_files("whole", f"cut{survived}")


def test_a_full_disk_is_reported_and_leaves_the_last_checkpoint_whole():
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    arguments = command("ebac", "train", "--out", "run", "--trials", 6)
    ended = subprocess.run(arguments, preexec_fn=limit_files, capture_output=True, text=True)
    assert ended.returncode == 1
    assert "cannot write run/samples.csv" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert 0 < len(load_run(Path("run")).trials) < 6
    train(resume="run", settings=QUIET)
    train(trials=6, out="whole", settings=QUIET)
    assert same_files("run", "whole")


def test_no_run_overwrites_or_shares_anothers_folder():
    train(trials=1, out="run", settings=QUIET)
    with pytest.raises(InputError, match="already holds a run"):
        train(trials=1, out="run")
    resumed = load_settings(None, {"resume": "run"})
    with closing(Training(resumed)), pytest.raises(InputError, match="another run is writing"):
        Training(resumed)
    first, second = fresh_folder(), fresh_folder()
    assert first != second
    assert Path("runs/latest").resolve() == second.resolve()


def test_a_resumed_run_cannot_change_what_its_parameters_mean():
    train(trials=1, out="run", settings=QUIET)
    with pytest.raises(InputError, match="must keep 'sample_time'"):
        train(resume="run", settings={"sample_time": 0.02})


@pytest.mark.parametrize("name", ["checkpoint.json", "trials.csv", "samples.csv"])
def test_a_damaged_folder_is_named_and_left_as_it_is(name):
    train(trials=2, out="run", settings=QUIET)
    Path("run", name).write_bytes(Path("run", name).read_bytes()[:-40])
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    with pytest.raises(InputError, match=name):
        train(resume="run", trials=3)
    assert before == {path: path.read_bytes() for path in Path("run").iterdir()}
