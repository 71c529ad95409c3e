"""`ebac study`."""

from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

import click
import numpy as np

from ebac_ros.analysis.study_summary import StudySummary, experiment
from ebac_ros.arrays import Array
from ebac_ros.cli.options import json_option, settings_from, settings_options
from ebac_ros.cli.output import emit, progress
from ebac_ros.declaration import Declaration
from ebac_ros.errors import InputError
from ebac_ros.learning.algorithm import ActorCritic, LearningSettings
from ebac_ros.learning.study import run_study
from ebac_ros.learning.trial import TrialSettings
from ebac_ros.stopping import StopRequest
from ebac_ros.storage import study_folder
from ebac_ros.storage.run_folder import RunFolder, fresh_folder
from ebac_ros.storage.settings import Settings

RUNS = Declaration(50, "Number of runs", low=1, high=5000, kind=int)
MOST_RETURNS = 1_000_000  # runs × trials, which study.json holds
MOST_SAMPLES = 5_000_000  # runs × samples in a trial, which are in memory at once
MOST_STUDIES = 6
FOLDER = click.Path(path_type=Path)


@click.command()
@click.argument("folders", nargs=-1, type=FOLDER)
@click.option("--runs", metavar="N", help=f"Number of runs.  [default: {RUNS.default}]")
@settings_options
@click.option("--trials", metavar="N", help="Number of trials in each run.")
@click.option("--seed", metavar="N", help="Seed of the first run; the others count on from it.")
@click.option("--compare", metavar="STUDY", multiple=True, type=FOLDER, help="Draw this one too.")
@click.option("--out", metavar="DIR", help="The study's folder.  [default: studies/<time>]")
@json_option
def command(
    folders: tuple[Path, ...],
    compare: tuple[Path, ...],
    out: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Repeat a run over many seeds, as the paper does, and draw the learning curve.

    With FOLDERS it learns nothing: run folders are gathered into one study, and studies are
    drawn over each other.
    """
    if folders and any(flags.values()):
        raise InputError("FOLDERS are gathered as they are; give no flag for learning with them")
    paths = list({path.resolve(): path for path in (*folders, *compare)}.values())  # runs/latest
    earlier = [path for path in paths if path in compare or study_folder.is_study(path)]
    runs = [path for path in paths if path not in earlier]
    studies = [(_name(path), study_folder.load_study(path)) for path in earlier]
    if runs:
        studies.insert(0, ("runs", study_folder.gather(runs)))
    experiments = [(name, study.experiment) for name, study in studies]
    if not folders:
        settings, seeds = _plan(**flags)
        timing = settings[TrialSettings]
        planned = experiment(settings.system.name, timing.trial_duration, timing.sample_time)
        experiments.insert(0, ("this study", planned))
    if len(experiments) > MOST_STUDIES:
        raise InputError(f"at most {MOST_STUDIES} studies fit in one picture")
    study_folder.require_comparable(experiments)

    if folders and not runs:
        _show(studies, Path(out or ".").expanduser() / "comparison.png", {}, as_json)
        return
    path = Path(out).expanduser() if out else fresh_folder(Path("studies"))
    interrupted = False
    with closing(RunFolder(path)) as folder:
        folder.require_unused()
        if (path / study_folder.STUDY).exists():
            raise InputError(f"{path} already holds a study; choose another folder")
        if not folders:
            name = Path(flags["config"]).stem if flags["config"] else settings.system.name
            summary = _learn(settings, seeds, path)
            interrupted = summary.returns.shape[1] < timing.trials
            studies.insert(0, (", ".join([name, *flags["assignments"]]), summary))
        study_folder.save_study(studies[0][1], path)
    _show(studies, path / "study.png", {"study": path, "interrupted": interrupted}, as_json)


def _name(path: Path) -> str:
    """For a legend, in which studies/latest would soon mean another."""
    return str(path.parent / path.readlink() if path.is_symlink() else path)


def _plan(runs: str | None, **flags: Any) -> tuple[Settings, Array]:
    settings, size = settings_from(**flags), RUNS.read("--runs", runs or RUNS.default)
    for name in ("rehearse", "resume", "policy"):
        if settings.values[name]:
            raise InputError(
                f"a study runs Algorithm 1 from zero, and takes no '{name}'; make each run with "
                "ebac train, and give ebac study their folders"
            )
    timing = settings[TrialSettings]
    limits = ("trials", timing.trials, MOST_RETURNS), ("samples", timing.steps, MOST_SAMPLES)
    for what, each, most in limits:
        if size * each > most:
            raise InputError(
                f"{size:,} runs times {each:,} {what} is past the limit of {most:,}; lower --runs"
            )
    return settings, timing.seed + np.arange(size)


def _learn(settings: Settings, seeds: Array, folder: Path) -> StudySummary:
    stopped, timing, done = StopRequest(), settings[TrialSettings], count(1)
    learner = ActorCritic(settings.law, settings[LearningSettings], seeds)
    with progress("trial", timing.trials) as update:

        def on_trial(returns: Array) -> None:
            left = returns[np.isfinite(returns)]
            update(next(done), f"mean return {left.mean():,.0f}" if left.size else "all diverged")

        study = run_study(learner, settings.simulator(seeds), timing, on_trial, stopped)
    summary = study_folder.summarise(study, settings)
    study_folder.save_policies(study, summary.runs, settings, folder)
    return summary


def _show(
    studies: list[tuple[str, StudySummary]], picture: Path, made: dict[str, Any], as_json: bool
) -> None:
    from ebac_ros.analysis.study_figure import draw_studies  # Matplotlib is slow
    from ebac_ros.storage.report_files import save_figure

    first = studies[0][1]
    save_figure(draw_studies(studies), picture)
    lines = [f"Stopped after {first.returns.shape[1]} trials."] if made.get("interrupted") else []
    lines += [f"{name}: " * (len(studies) > 1) + study.describe() for name, study in studies]
    compared = [{"study": name} | study.to_data() for name, study in studies[1:]]
    data = made | {"picture": picture, "compared": compared}
    emit("\n".join([*lines, f"Picture: {picture}"]), data | first.to_data(), as_json)
