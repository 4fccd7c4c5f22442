"""What a simulated study compares, and how one measurement in it is made."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from edge.classifier.metrics import auc
from edge.classifier.settings import DEFAULT_MODEL
from edge.measure import loop as measuring
from edge.psychophysics.estimate import Estimate
from edge.psychophysics.method import WEAKEST_MA
from edge.psychophysics.staircase import StaircaseSettings
from edge.psychophysics.tracker import Tracker

BASELINE_WINDOWS = 60
CATCH_EVERY = 10  # stimuli; the published method has no catch trials
FIRST_ESTIMATE_LOG_ERROR = 0.25


class Recipe(NamedTuple):
    tracker: str
    source: str  # "classifier", "cz-max", "random" or "button"


METHODS = {
    "bayes": Recipe("bayes", "classifier"),
    "staircase": Recipe("staircase", "classifier"),
    "cz-max": Recipe("staircase", "cz-max"),
    "random": Recipe("staircase", "random"),
    "button": Recipe("bayes", "button"),
    "button-staircase": Recipe("staircase", "button"),
}


@dataclass(frozen=True)
class Eeg:
    """The settings of a study that goes through the whole pipeline."""

    model: str = DEFAULT_MODEL
    adapt: bool = True
    backgrounds: tuple[Path, ...] = ()  # recordings of rest, shared out among the people


@dataclass(frozen=True)
class Study:
    cohort: str = "healthy"
    people: int = 200
    trials: int = 100
    seed: int = 0
    precision_ma: float | None = None
    first_estimate: bool = False
    eeg: Eeg | None = None
    expected_auc: float | None = None  # told to the tracker, in place of what the baseline shows


@dataclass(frozen=True)
class Arm:
    """One way to measure every person of a study."""

    method: str
    auc: float | None = None  # the cohort's mean, where scores are drawn directly
    staircase: StaircaseSettings | None = None


class Observation(NamedTuple):
    pre: float
    post: float
    pressed: bool
    felt: bool
    threshold_ma: float
    features: bytes = b""  # for the detector to learn from, where there is one


class Subject(Protocol):
    """A simulated person together with whatever scores their EEG."""

    expected_auc: float | None  # known once the baseline is done, if at all

    @property
    def starting_threshold_ma(self) -> float: ...

    def baseline(self) -> Sequence[float]: ...

    def stimulate(self, amplitude_ma: float) -> Observation:
        """The scores are NaN if the trial is void."""


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    true_ma: float  # the mean over the stimuli that counted
    stimuli: int  # void ones too
    over_twice: int  # stimuli above twice the threshold of their moment
    auc: float  # of felt stimuli's scores against pre-stimulus ones


def measure(
    study: Study, arm: Arm, subject: Subject, seed: int, loop: measuring.Loop | None = None
) -> Outcome:
    """`loop` is the one that reads the subject's EEG, if there is any."""
    method, source = METHODS[arm.method]
    rng = np.random.default_rng([seed, 1])
    guess_ma = subject.starting_threshold_ma * rng.lognormal(0.0, FIRST_ESTIMATE_LOG_ERROR)
    baseline = subject.baseline()
    tracker = Tracker(
        method,
        study.trials,
        seed,
        first_estimate_ma=min(guess_ma, 1.0) if study.first_estimate else None,
        precision_ma=study.precision_ma if method == "bayes" else None,
        staircase=arm.staircase,
        expected_auc=study.expected_auc or subject.expected_auc,
        centred=bool(loop and loop.centres),
    )
    if loop:
        loop.add(tracker)
    else:
        loop = measuring.Loop()
        tracker.observe_baseline(baseline)

    def trial(amplitude_ma: float | None) -> tuple[Observation, bool]:
        loop.begin_trial()
        seen = subject.stimulate(amplitude_ma or 0.0)
        if source == "random" and amplitude_ma is not None:
            seen = seen._replace(pre=rng.random(), post=rng.random())
        told = _told(amplitude_ma, seen, source)
        loop.end_trial(tracker, told)
        return seen, told is not None

    given: list[tuple[float, float]] = []
    counted: list[Observation] = []
    while not tracker.done and len(given) < 3 * study.trials:
        amplitude_ma = int(tracker.propose() / WEAKEST_MA + 1e-9) * WEAKEST_MA
        seen, counts = trial(amplitude_ma)
        given.append((amplitude_ma, seen.threshold_ma))
        if counts:
            counted.append(seen)
        if method == "bayes" and len(given) % CATCH_EVERY == 0:
            trial(None)

    amplitudes_ma, thresholds_ma = np.array(given).T
    felt = [seen.post for seen in counted if seen.felt and source != "button"]
    return Outcome(
        tracker.estimate(),
        float(np.mean([seen.threshold_ma for seen in counted] or thresholds_ma)),
        len(given),
        int((amplitudes_ma > 2 * thresholds_ma).sum()),
        auc([seen.pre for seen in counted], felt),
    )


def _told(
    amplitude_ma: float | None, seen: Observation, source: str
) -> measuring.Observation | None:
    """What the loop is told of a trial: nothing, if it is void."""
    if source == "button":
        return measuring.Observation(amplitude_ma, detected=seen.pressed)
    if np.isnan(seen.post):
        return None
    return measuring.Observation(amplitude_ma, seen.pre, seen.post, seen.features)
