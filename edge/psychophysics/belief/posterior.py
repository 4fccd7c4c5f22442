"""The joint posterior over curves and observers, and the evidence that there is a response.

This is on the decision path, where a NumPy call costs more than its arithmetic: see
native/belief.h. The cost of a trial does not grow with the trials before it.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from edge._belief import Distribution, Weights
from edge.arrays import Float32, Floats
from edge.psychophysics.belief.curves import LOWEST_MA, Curves, curves_for
from edge.psychophysics.belief.observers import Observers, answer_observers, score_observers
from edge.psychophysics.method import Plan

BLOCK = 16  # shapes that lie side by side in memory


class Seen(NamedTuple):
    """A stimulus, and its score's bin or its answer; None if it says nothing."""

    amplitude_ma: float
    outcome: int | None


class Model(NamedTuple):
    """All that is fixed before the first trial. It is small, and its tables are shared."""

    plan: Plan
    answers: bool
    fine: bool

    @property
    def curves(self) -> Curves:
        return curves_for(self.answers, self.fine)

    @property
    def observers(self) -> Observers:
        plan = self.plan
        return (
            answer_observers(plan.forced_choice) if self.answers else score_observers(plan.centred)
        )

    def time(self, trial: float) -> float:
        """Of the trial with this index: from -0.5 to 0.5 over the planned block."""
        return min((trial + 0.5) / self.plan.trials, 1.0) - 0.5

    def terms(self, trial: int, outcome: int | None) -> Float32:
        observers = self.observers
        if outcome is None:
            return observers.unknown
        terms: Float32 = observers.terms[observers.stage(self.time(trial)), outcome]
        return terms

    def prior(self) -> Weights:
        curves, plan = self.curves, self.plan
        observer = self.observers.prior
        if not self.answers:
            observer = score_observers(plan.centred).prior_given(plan.expected_auc)
        threshold = curves.threshold_prior(plan.first_estimate_ma).astype(np.float32)
        rest = (curves.shape_prior.reshape(-1, 1, BLOCK) * observer[:, None]).astype(np.float32)
        weight = threshold[:, None, None, None] * rest
        summary = np.zeros((*weight.shape[:2], 7, BLOCK), np.float32)
        weights = Weights(
            weight, summary, 1.0, LOWEST_MA, curves.log_step, curves.steepness, curves.drift
        )
        self.weigh(weights, 0, Seen(0.0, None))  # which fills in the summary
        return weights

    def weigh(self, weights: Weights, trial: int, seen: Seen) -> tuple[float, float, float]:
        time, observers = self.time(trial), self.observers
        traits = observers.traits[observers.stage(time)]
        return weights.weigh(seen.amplitude_ma, time, self.terms(trial, seen.outcome), traits)


class Posterior:
    """evidence: the log Bayes factor against outcomes that ignore the stimulus.
    worst_lapse: the most by which any run of trials has favoured nothing being felt, or else
    everything, over what was predicted; a log likelihood ratio (Page's CUSUM).
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.weights = model.prior()
        self.trials = 0
        self._now: Distribution | None = None
        self.yes = 0
        self.evidence = self.peak_evidence = 0.0
        self.felt_chance = 0.0
        self.none_felt = self.all_felt = 0.0
        self.worst_lapse = 0.0
        self._levels = score_observers(model.plan.centred).level_prior if not model.answers else []

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_now": None}

    @property
    def evidence_rate(self) -> float:
        """The evidence for each trial: how clear the response is."""
        return self.evidence / max(self.trials, 1)

    def copy(self) -> "Posterior":
        twin = copy.copy(self)
        twin.weights = self.weights.copy()
        return twin

    def update(self, seen: Seen) -> None:
        likelihood, felt, expected = self.model.weigh(self.weights, self.trials, seen)
        if seen.outcome is not None:
            self.evidence += math.log(likelihood / self._if_indifferent(seen.outcome))
            self.peak_evidence = max(self.peak_evidence, self.evidence)
        rare = 1e-4  # above the rounding of the sums
        self.all_felt = max(self.all_felt + math.log((felt + rare) / (expected + rare)), 0.0)
        unfelt = math.log((1 - felt + rare) / (1 - expected + rare))
        self.none_felt = max(self.none_felt + unfelt, 0.0)
        self.worst_lapse = max(self.worst_lapse, self.all_felt, self.none_felt)
        self.felt_chance = felt
        self.trials += 1
        self._now = None

    def _if_indifferent(self, outcome: int) -> float:
        """The outcome's chance if the stimulus makes no difference, which also learns from it."""
        if self.model.answers:
            yes = self._yes_rate()
            self.yes += outcome
            return yes if outcome else 1 - yes
        silent = score_observers(self.model.plan.centred).silent[outcome]
        joint = [a * b for a, b in zip(self._levels, silent, strict=True)]
        chance = math.fsum(joint)
        self._levels = [max(part / chance, 1e-9) for part in joint]
        return chance

    def _yes_rate(self) -> float:
        """Of someone who guesses, or who presses at their own rate."""
        return 0.5 if self.model.plan.forced_choice else (self.yes + 1) / (self.trials + 2)

    def spread(self, thresholds: bool, share: float, decay: float) -> None:
        self.weights.spread(thresholds, share, decay)
        self._now = None

    def at(self, trial: float) -> Distribution:
        """The threshold's distribution. That of the next trial is asked for often, and kept."""
        if trial != self.trials:
            return self.weights.at(self.model.time(trial))
        if self._now is None:
            self._now = self.weights.at(self.model.time(trial))
        return self._now

    def shape(self) -> tuple[float, float]:
        """Typical steepness and drift: a geometric and an arithmetic mean."""
        curves = self.model.curves
        weight: Floats = self.weights.summary[:, :, 0].sum(axis=0, dtype=np.float64).ravel()
        weight /= weight.sum()
        return math.exp(weight @ np.log(curves.steepness)), float(weight @ curves.drift)

    def look_ahead(self, amplitudes_ma: list[float], aim: float) -> tuple[list[float], list[float]]:
        """For one more trial at each amplitude: the share that it should remove of the variance
        of the log threshold at trial `aim`, and the evidence that it should give."""
        model = self.model
        when_unfelt = model.observers.when_unfelt
        indifferent = when_unfelt[0]
        if model.answers:
            indifferent = np.array([self._yes_rate(), 0, 0, 0, 1 - self._yes_rate()])
        times = model.time(self.trials), model.time(aim)
        return self.weights.look_ahead(amplitudes_ma, *times, when_unfelt, indifferent)
