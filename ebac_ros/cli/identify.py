"""`ebac identify`."""

from itertools import count
from pathlib import Path
from typing import Any

import click
import numpy as np

from ebac_ros.cli.log_options import log_options
from ebac_ros.cli.options import json_option, parse_assignments, settings_from, settings_options
from ebac_ros.cli.output import emit
from ebac_ros.errors import InputError
from ebac_ros.learning.fit import Fit
from ebac_ros.learning.log import Log
from ebac_ros.learning.pacing import PacingSettings
from ebac_ros.storage import bag_reading
from ebac_ros.storage.files import write_bytes, write_text
from ebac_ros.storage.log_columns import LogColumns
from ebac_ros.storage.log_file import read_csv_log
from ebac_ros.storage.parameter_file import format_parameters
from ebac_ros.storage.run_folder import CHECKPOINT, Checkpoint
from ebac_ros.storage.settings import MODEL, NOT_STORED, SIM_MODEL, Settings, load_stored_settings


@click.command()
@click.argument("path", metavar="LOG", type=click.Path(exists=True, path_type=Path))
@settings_options
@click.option(
    "--zero",
    type=click.Choice(["up", "down"], case_sensitive=False),
    help="Where the log's angle is zero.  [default: whichever fits]",
)
@click.option("--topic", help="The JointState topic, if a bag has several.")
@log_options
@click.option(
    "--out",
    metavar="FILE|DIR",
    type=click.Path(path_type=Path),
    help="The settings file to write; the picture goes beside it.  [default: LOG_identified.yaml]",
)
@json_option
def command(
    path: Path,
    config: str | None,
    assignments: tuple[str, ...],
    zero: str | None,
    topic: str | None,
    out: Path | None,
    as_json: bool,
    columns: LogColumns,
) -> int:
    """Fit a system's parameters to LOG: a run folder, a CSV file or a rosbag2 folder.

    Exits with 1, and writes no settings, if the model cannot explain the log.
    """
    from ebac_ros.analysis.fit_figure import draw_fit
    from ebac_ros.analysis.style import render
    from ebac_ros.learning.identification import identify_with_zero

    is_run = (path / CHECKPOINT).exists()
    if is_run and not config:
        settings = load_stored_settings(path).changed(parse_assignments(assignments))
    else:
        settings = settings_from(config, assignments)
    target = _target(path, out)
    system, joints = settings.system, settings[PacingSettings].joints
    if is_run:
        checkpoint = Checkpoint.read(path)
        if checkpoint.policy.system.name != system.name:
            raise InputError(
                f"{path} is a run of '{checkpoint.policy.system.name}', not '{system.name}'"
            )
        log, zero = Log.of(checkpoint.samples(), system), zero or "up"
    elif bag_reading.is_bag(path):
        log = bag_reading.read_log(path, system, joints, topic)
    elif path.is_dir():
        raise InputError(f"{path} is neither a run folder nor a bag")
    else:
        log = read_csv_log(path, system, columns, joints)

    fit, zero = identify_with_zero(log, system, zero, settings.values["model_delay"])
    picture = target.with_suffix(".png")
    title = f"Predictions over {fit.windows.duration:.2g} s, wherever the rig moves"
    write_bytes(picture, render(draw_fit(system, fit.trace(), title)))
    warnings = [fit.complaint()] if fit.complaint() else _cautions(fit, log, settings)
    if fit.explains:
        write_text(target, format_parameters(_identified(fit, log, settings)))
    derived = {name: fit.estimates[name].value for name in system.derived_quantities()}
    files = {"settings": target if fit.explains else None, "picture": picture}
    lines = [*(_describe(fit, zero) if fit.explains else ()), *warnings]
    lines += [f"{name.capitalize()}: {file}" for name, file in files.items() if file]
    data = derived | fit.to_data() | {"zero": zero, "warnings": warnings} | files
    emit("\n".join(lines), data, as_json)
    return 0 if fit.explains else 1


def _target(log: Path, out: Path | None) -> Path:
    """The settings file to write. Only one that `out` names is ever replaced."""
    if out and out.suffix.lower() in (".yaml", ".yml"):
        if (out.parent / CHECKPOINT).exists() and out.name == "settings.yaml":
            raise InputError(f"{out} belongs to a run; choose another name")
        return out
    stem = f"{log.resolve().stem}_identified"
    names = (Path(out or "", stem + (f"_{n}" if n > 1 else "") + ".yaml") for n in count(1))
    return next(name for name in names if not name.exists())


def _identified(fit: Fit, log: Log, settings: Settings) -> dict[str, Any]:
    """The given settings, with the fitted rig as both the model and the simulator."""
    delay = round(fit.delay + (0.0 if log.ages is None else float(log.ages.mean())), 7)
    left_out = (*NOT_STORED, "sim.motor_gain")  # the fit has taken in the gain
    kept = {
        k: v for k, v in settings.given.items() if k not in left_out and not k.startswith(SIM_MODEL)
    }
    model = {MODEL + name: float(f"{value:.6g}") for name, value in fit.system.parameters.items()}
    head = {name: settings.values[name] for name in ("format_version", "system")}
    return head | kept | model | {"model_delay": delay, "sim.delay": delay}


def _describe(fit: Fit, zero: str) -> list[str]:
    lines = [f"{'parameter':<22}{'value':>12}   {'± 1 s.d.':<10}unit"]
    for name, (value, deviation, unit, determined) in fit.estimates.items():
        remark = "" if determined else "not determined by this log"
        lines.append(f"{name:<22}{value:>12.4g}   {deviation:<10.2g}{unit:<10}{remark}".rstrip())
    if fit.system.periodic.any():
        lines.append(f"The angle's zero is {zero}.")
    return [
        *lines,
        f"Positions are predicted to {fit.position_error:.2g} rms "
        f"over {fit.windows.duration:.2g} s; {fit.unexplained:.1%} of the motion is unexplained.",
    ]


def _cautions(fit: Fit, log: Log, settings: Settings) -> list[str]:
    cautions = []
    if not np.ptp(log.efforts, axis=0).all():
        cautions.append("An effort never changes in this log, so only ratios may be determined.")
    used, allowed = np.quantile(np.abs(log.efforts), 0.99, axis=0), settings.law.effort_limits[1]
    if (used > 2 * allowed).any():
        cautions.append(
            f"The log has efforts of {used.max():.3g}, and the limit is {allowed.max():.3g}. "
            "Limits, timing and rates are not fitted: set them for this rig before you run it."
        )
    return cautions
