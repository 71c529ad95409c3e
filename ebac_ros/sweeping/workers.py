"""Hands batches to workers, and yields each one's outcomes when it is done."""

import logging
import signal
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, CancelledError
from importlib.metadata import version

from ebac_ros.errors import EbacError, InputError
from ebac_ros.learning.sweep import Outcome
from ebac_ros.sweeping.batches import Batch, run_batch

CONNECT_TIMEOUT = 10  # s
Results = Generator[list[Outcome], None, None]


def on_cores(batches: list[Batch], jobs: int | None) -> Results:
    """In `jobs` processes; None for one on each core."""
    from joblib import Parallel, cpu_count, delayed, parallel_config

    jobs = min(jobs or cpu_count(), len(batches))
    # With one job joblib would work in this process, where BLAS may have threads and round in
    # another order. So there are always two workers at least, of which one may be left idle.
    with parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # of the tasks that a stop cancels
        pool = Parallel(
            max(jobs, 2), return_as="generator", batch_size=1, pre_dispatch=2 * jobs - 1
        )
        # Workers inherit this. Ctrl-C reaches them too, and each would print a traceback.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            results = pool(map(delayed(run_batch), batches))
        finally:
            signal.signal(signal.SIGINT, handler)
        try:
            yield from results
        except BrokenExecutor as error:
            raise EbacError("a worker was killed; if memory ran out, lower --jobs") from error


def check_address(address: str) -> None:
    """Dask's client would take its time over a malformed one, and leave a traceback."""
    try:
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise EbacError('--scheduler needs Dask: pip install "dask[distributed]"') from error
    try:
        get_address_host_port(address)
    except ValueError as error:
        raise InputError(f"--scheduler takes tcp://HOST:PORT, not '{address}': {error}") from error


def on_cluster(batches: list[Batch], address: str, say: Callable[[str], None]) -> Results:
    """On a Dask cluster, which gives the batches of a worker that dies to another."""
    from distributed import Client, KilledWorker, as_completed
    from distributed.utils import silence_logging_cmgr

    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except OSError as error:
        raise EbacError(f"no Dask scheduler answers at {address}") from error
    with silence_logging_cmgr(logging.CRITICAL), client:  # it logs a lost scheduler as a traceback
        ours = version("ebac_ros")
        theirs = client.run(version, "ebac_ros", on_error="return")
        for worker, found in theirs.items():
            if isinstance(found, str | ImportError) and found != ours:
                has = f"has {found}" if isinstance(found, str) else "has none"
                raise EbacError(f"every worker needs ebac_ros {ours}, and {worker} {has}")
        if not theirs:
            say("The cluster has no workers yet; waiting for one.")
        try:
            for future in as_completed(
                client.map(run_batch, batches, pure=False), loop=client.loop
            ):
                yield future.result()
                future.release()  # or a worker's death would have it computed again
        except (KilledWorker, CancelledError, OSError, RuntimeError) as error:
            reason = str(error).partition("\n")[0].rstrip(".")
            raise EbacError(f"the cluster at {address} failed: {reason}") from error
