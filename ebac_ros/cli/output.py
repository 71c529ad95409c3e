"""Progress on stderr, and a result on stdout as words or as JSON."""

import json
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from ebac_ros.learning.record import Run, TrialSummary
from ebac_ros.storage.files import strict_json
from ebac_ros.storage.verdict_data import verdict_figures

RUNNING_MEAN = 10  # trials
PLAIN_LINES = 10  # of progress, where stderr is no terminal


def emit(words: str, data: dict[str, Any], as_json: bool) -> None:
    """A command's result."""
    click.echo(words, err=as_json)
    if as_json:
        click.echo(json.dumps(strict_json(data), default=str))


def table(rows: Sequence[Sequence[str]], left: int = 0) -> list[str]:
    """Lines with the columns aligned: the first `left` of them to the left, the rest right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


@contextmanager
def progress(unit: str, total: int | None) -> Iterator[Callable[[int, str], None]]:
    """Yields a function that takes how many are done, and a remark."""
    if not sys.stderr.isatty():
        every = max(1, total // PLAIN_LINES) if total else 1

        def line(done: int, remark: str) -> None:
            if total and done % every == 0:
                click.echo(f"{unit} {done}/{total}  {remark}", err=True)

        yield line
        return
    remarks = TextColumn("{task.description}", markup=False)
    columns = unit, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), remarks
    # Redrawn only on an update: a thread that redraws by itself would delay control ticks.
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, remark: bar.update(
            task, completed=done, description=remark, refresh=True
        )


@contextmanager
def trial_progress(total: int | None) -> Iterator[Callable[[TrialSummary], None]]:
    """A progress bar with the running return."""
    recent: deque[float] = deque(maxlen=RUNNING_MEAN)
    with progress("trial", total) as update:

        def on_trial(summary: TrialSummary) -> None:
            recent.append(summary.total_reward)
            mean = sum(recent) / len(recent)
            update(summary.trial, f"return {recent[-1]:,.0f}, running mean {mean:,.0f}")

        yield on_trial


def emit_run(run: Run, interrupted: bool, as_json: bool) -> None:
    """How a run ended."""
    count = len(run.trials)
    lines = [f"{'Stopped' if interrupted else 'Done'} after {count} trial{'s' * (count != 1)}."]
    lines += [run.verdict.describe(), f"Run folder: {run.folder}"]
    data = {"run": run.folder, "trials": count, "interrupted": interrupted, "returns": run.returns}
    emit("\n".join(lines), data | verdict_figures(run.verdict), as_json)
