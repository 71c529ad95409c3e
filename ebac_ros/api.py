"""From settings to a finished run."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from ebac_ros.control.policy import Policy
from ebac_ros.errors import DivergedError, InputError
from ebac_ros.learning.algorithm import ActorCritic, LearningSettings
from ebac_ros.learning.record import Run, TrialSummary
from ebac_ros.learning.rehearsal import Rehearsal, RehearsalSettings, RehearsalSwitch
from ebac_ros.learning.search import Score, SearchSettings
from ebac_ros.learning.session import Session
from ebac_ros.learning.trajectory import Trajectory
from ebac_ros.learning.trial import Trial, TrialSettings
from ebac_ros.plants.plant import CheckedPlant, Plant
from ebac_ros.storage.policy_file import load_policy
from ebac_ros.storage.run_folder import RunFolder, fresh_folder, last_checkpoint
from ebac_ros.storage.settings import RunSettings, Settings, SystemSettings, load_settings


def train(
    config: str | Path | None = None,
    plant: Plant | None = None,
    trials: int | None = None,
    seed: int | None = None,
    rehearse: bool | None = None,
    *,
    score: Score | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: str | Path | None = None,
) -> Run:
    """Learn a policy, and return the run: `.returns`, `.policy`, `.held` and `.verdict`.

    `config` is a settings file or the name of a shipped one, by default the paper's pendulum.
    `settings` overrides entries of it, as do `trials`, `seed` and `rehearse`. `plant` is any object
    with `reset() -> (q, qdot)` and `step(effort) -> (q, qdot)`; None is the built-in simulator.
    Rehearsal maximises `score`, a function of a batch of trajectories, or else the return.
    Nothing is written unless there is a run folder: a new one in `out`, or the one to `resume`.
    """
    arguments = {"trials": trials, "seed": seed, "rehearse": rehearse, "out": out, "resume": resume}
    given = {name: value for name, value in arguments.items() if value is not None}
    loaded = load_settings(config, {**(settings or {}), **given})
    keep = bool(loaded[RunSettings].out or loaded[RunSettings].resume)
    with closing(Training(loaded, keep, score)) as training:
        return training.run(plant)


class Training:
    """A session with its run folder, if it `keep`s one. `train` and the learner node drive it."""

    def __init__(self, settings: Settings, keep: bool = True, score: Score | None = None) -> None:
        if settings[RunSettings].policy:
            raise InputError("'policy' is for the nodes; to try one without ROS, use ebac evaluate")
        self.settings = self._saved_settings = settings
        timing = settings[TrialSettings]
        learner = ActorCritic(settings.law, settings[LearningSettings], timing.seed)
        delay = settings[SystemSettings].model_delay
        if settings[RehearsalSwitch].rehearse:
            options = settings[RehearsalSettings], settings[SearchSettings], score
            self.session: Session = Rehearsal(learner, timing, delay, *options)
        elif score:
            raise InputError("a score is for rehearsal; Algorithm 1 learns from the reward")
        else:
            self.session = Session(learner, timing, delay)
        self.folder: RunFolder | None = None
        try:
            if keep:
                self._open_folder(settings[RunSettings])
        except BaseException:
            self.close()
            raise

    def _open_folder(self, where: RunSettings) -> None:
        named = where.out or where.resume
        self.folder = RunFolder(Path(named).expanduser() if named else fresh_folder())
        source = Path(where.resume).expanduser() if where.resume else None
        if not (source and source.samefile(self.folder.path)):
            self.folder.require_unused()
        earlier = last_checkpoint(source) if source else None
        if earlier:
            self.session.restore(earlier)
        self.folder.begin(self.settings, self.session, earlier)

    def close(self) -> None:
        if self.folder:
            self.folder.close()

    def tune(self, changes: Mapping[str, Any]) -> None:
        """Change rates or exploration while the run goes on."""
        self.settings = self.settings.changed(changes)
        self.session.learner.tune(self.settings[LearningSettings])

    def conclude(self, trial: Trial, stopped: Callable[[], bool]) -> TrialSummary:
        """All the slow work between two trials."""
        summary = self.session.conclude(trial, stopped)
        if self.folder:
            settings = self.settings
            if settings is not self._saved_settings:
                self.folder.save_settings(settings)
                self._saved_settings = settings
            self.folder.add(trial, self.session)
        return summary

    def finish(self, measured: Trajectory | None = None) -> Run:
        """Give the verdict, from the closing trial if there was one, and complete the folder."""
        session, folder = self.session, self.folder
        verdict = session.verdict(measured)
        path = folder.path if folder else None
        if folder:
            folder.save_verdict(verdict)
            if self.settings[RunSettings].report and session.summaries:
                from ebac_ros.storage.report_files import write_report  # Matplotlib is slow

                write_report(folder.path)
        return Run(session.policy, tuple(session.summaries), verdict, path, session.notes())

    def run(
        self,
        plant: Plant | None = None,
        on_trial: Callable[[TrialSummary], None] | None = None,
        stopped: Callable[[], bool] = lambda: False,
    ) -> Run:
        """Run the trials that remain, or until `stopped`, on a plant that waits for each effort."""
        ours = self.session.settings.sample_time
        theirs = getattr(plant, "sample_time", None) or ours
        if abs(theirs - ours) > 1e-6 * ours:
            raise InputError(
                f"the plant's samples last {theirs:g} s, but 'sample_time' is {ours:g}"
            )
        simulator = self.settings.simulator()
        simulator.trial = len(self.session.summaries)
        checked = None if plant is None else CheckedPlant(plant, self.settings.system)
        try:
            while not (self.session.finished or stopped()):
                trial = self.session.next_trial()
                try:
                    trial.run(checked or simulator)
                finally:
                    if checked and not trial.done:
                        checked.release()
                summary = self.conclude(trial, stopped)
                if on_trial:
                    on_trial(summary)
        except (DivergedError, KeyboardInterrupt):
            self.finish()
            raise
        # A user's plant gets no more trials than were asked for.
        closing_trial = None if checked else self.session.closing_trial()
        if closing_trial:
            closing_trial.run(simulator)
        return self.finish(closing_trial.trajectory() if closing_trial else None)


def policy_for(settings: Settings, path: str | Path) -> Policy:
    """A saved policy, refused unless it was made for this system, sample time and limits."""
    policy = load_policy(Path(path).expanduser())
    theirs, ours = policy.system, settings.system
    cure = "give the settings that it was made with as the config"
    if (theirs.name, theirs.size, len(theirs.inputs)) != (ours.name, ours.size, len(ours.inputs)):
        raise InputError(f"{path} is for the system '{theirs.name}', not '{ours.name}'; {cure}")
    sample_time = settings[TrialSettings].sample_time
    if policy.sample_time != sample_time:
        raise InputError(
            f"{path} is for a sample time of {policy.sample_time:g} s, "
            f"not {sample_time:g} s; {cure}"
        )
    (lower, upper), (least, most) = policy.law.effort_limits, settings.law.effort_limits
    if (upper > most * (1 + 1e-9)).any() or (lower < least * (1 + 1e-9)).any():
        raise InputError(f"{path} uses larger efforts than 'input_limit' allows; {cure}")
    return policy
