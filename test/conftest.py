import fcntl
import os
import tempfile
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _own_ros_domain(tmp_path_factory):
    """A DDS domain that no other test process on this machine uses."""
    os.environ["ROS_LOG_DIR"] = str(tmp_path_factory.mktemp("ros_log"))
    for domain in range(60, 100):
        with Path(tempfile.gettempdir(), f"ebac_test_{os.getuid()}_{domain}.lock").open(
            "w"
        ) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            os.environ["ROS_DOMAIN_ID"] = str(domain)
            yield
            return
    pytest.fail("every test domain is in use")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lab():
    """Starts processes, and watches a fresh namespace over DDS."""
    from lab import Lab

    with Lab() as opened:
        yield opened


@pytest.fixture
def ebac(capsys):
    """Runs an `ebac` command in this process, and returns its status, stdout and stderr."""
    from command_line import run_here

    return lambda *arguments: run_here(capsys, arguments)


@pytest.fixture
def stored_policy():
    """The file of a policy that swings the paper's pendulum up and holds it."""
    return Path(__file__).parent / "formats/policy_v1.json"
