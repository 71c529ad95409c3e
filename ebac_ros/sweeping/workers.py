"""Hands batches to workers, and yields each one's outcomes when it is done."""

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
        try:
            yield from pool(map(delayed(run_batch), batches))
        except BrokenExecutor as error:
            raise EbacError("a worker was killed; if memory ran out, lower --jobs") from error


def on_cluster(batches: list[Batch], address: str, say: Callable[[str], None]) -> Results:
    """On a Dask cluster, which gives the batches of a worker that dies to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise EbacError('--scheduler needs Dask: pip install "dask[distributed]"') from error

    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is no address like tcp://HOST:8786: {error}") from error
    except OSError as error:
        raise EbacError(f"no Dask scheduler answers at {address}") from error
    with client:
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
            raise EbacError(f"the cluster at {address} failed: {error}") from error
