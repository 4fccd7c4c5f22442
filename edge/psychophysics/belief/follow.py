"""The method "follow": a threshold that may drift, wander, and jump where a period begins."""

import math
from dataclasses import replace

import numpy as np

from edge.arrays import Floats
from edge.psychophysics.belief.hindsight import QUANTILES, Hindsight, look_back
from edge.psychophysics.belief.moves import JUMP, at_period, walk_before
from edge.psychophysics.belief.placing import FOLLOWING
from edge.psychophysics.belief.posterior import Model, Posterior
from edge.psychophysics.belief.quiet import Quiet
from edge.psychophysics.belief.steady import WIDEST_RATIO, Interval, Steady
from edge.psychophysics.course import Period, Point
from edge.psychophysics.estimate import Estimate
from edge.psychophysics.method import Plan
from edge.psychophysics.trials import FEWEST_TRIALS

FIRST_PERIOD = "first"  # its name, unless it is given one
# With hindsight the block is the trials that were done, since its plan may have been only a cap.
# But no block shorter than this many is expected to hold a whole block's habituation.
USUAL_BLOCK = 120
# A response has gone when the evidence for it, a log Bayes factor, is this far under its peak.
EVIDENCE_LOST = 9.0
# A period whose own trials speak this much against a response has no threshold.
PERIOD_EVIDENCE = -4.0
# The last of three or more periods is back at the first one's level with this probability, to
# within this log SD. That is what tells drift from the effect in the periods between.
RETURN_CHANCE, RETURN_LOG_SD = 0.5, 0.05
# Otherwise its log ratio to the first has this density near 0: that of an SD of 1.
FREE_DENSITY = 0.4

CONFOUNDED = (
    "This design cannot tell drift from an effect, since {reason}. The ratios take off the usual "
    "habituation, and their intervals allow for how much it varies. To measure this person's own, "
    "end with a period like the first."
)


class Follow(Steady):
    def __init__(self, plan: Plan, quiet: Quiet) -> None:
        super().__init__(plan, quiet)
        self._policy = FOLLOWING
        self._names = [FIRST_PERIOD]
        self._starts = [0]  # each period's first trial
        self._evidence: list[float] = []  # after each trial
        self._hindsight: Hindsight | None = None

    def _model(self, answers: bool) -> Model:
        return Model(self._plan, answers, fine=False)

    def copy(self) -> "Follow":
        twin = super().copy()
        twin._evidence = self._evidence.copy()
        return twin

    def begin_period(self, name: str) -> None:
        posterior = self._posterior
        if not self._seen:
            self._names = [name]
            return
        if posterior.trials != self._starts[-1]:
            self._jump(posterior)
        self._names.append(name)
        self._starts.append(posterior.trials)

    def _jump(self, posterior: Posterior) -> None:
        for move in at_period(posterior.model, JUMP):
            posterior.spread(move.threshold, move.share, move.decay(posterior.model))

    def _advance(self, posterior: Posterior) -> None:
        super()._advance(posterior)
        self._evidence[posterior.trials - 1 : posterior.trials] = [posterior.evidence]
        self._hindsight = None
        for move in walk_before(posterior.model, posterior.trials):
            posterior.spread(move.threshold, move.share, move.decay(posterior.model))
        if posterior.trials <= self._starts[-1] and posterior.trials in self._starts:
            self._jump(posterior)

    def _since(self) -> int:
        return self._starts[-1]

    def _aim(self) -> float:
        return len(self._seen)

    def _lapsed(self) -> bool:
        return False  # a change is what it is there to follow

    def _lost(self) -> bool:
        posterior = self._posterior
        fallen = posterior.peak_evidence - posterior.evidence > EVIDENCE_LOST
        return fallen and not posterior.model.answers

    def _futile(self) -> bool:
        return super()._futile() or self._lost()

    def _verdict(self, interval: Interval) -> str:
        """The periods before a response was lost keep their figures, but the block has none."""
        return "unsteady" if self._lost() and self._responds() else super()._verdict(interval)

    def _look_back(self) -> Hindsight:
        if self._hindsight is None:
            count, model = len(self._seen), self._posterior.model
            plan = replace(self._plan, trials=max(count, min(self._plan.trials, USUAL_BLOCK)))
            self._hindsight = look_back(model._replace(plan=plan), self._seen, self._begun())
        return self._hindsight

    def _begun(self) -> list[int]:
        """The first trials of the periods that have any."""
        return sorted({start for start in self._starts if start < len(self._seen)})

    def _with_hindsight(self) -> Interval:
        if not self._seen:
            return self._middle()
        threshold_ma, low_ma, high_ma = self._look_back().course_ma[len(self._seen) // 2].tolist()
        return threshold_ma, low_ma, high_ma

    def estimate(self) -> Estimate:
        found, periods = super().estimate(), [period for period in self.periods() if period.trials]
        last = periods[-1] if periods else Period(FIRST_PERIOD, 0)
        if len(periods) == 2:
            reason = "it has only two periods"
        elif last.low is None or last.high is None or not last.low <= 1 <= last.high:
            reason = "the threshold was not seen to come back in the last period"
        else:
            return found
        if all(period.ratio is None for period in periods):
            return found
        warnings = filter(None, (found.warning, CONFOUNDED.format(reason=reason)))
        return replace(found, warning=" ".join(warnings))

    def course(self) -> list[Point]:
        if not self._shown():
            return [Point()] * len(self._seen)
        return [Point(*point) for point in self._look_back().course_ma.tolist()]

    def periods(self) -> list[Period]:
        stops = [*self._starts[1:], len(self._seen)]
        found: list[Period] = []
        for name, start, stop in zip(self._names, self._starts, stops, strict=True):
            period = Period(name, stop - start)
            if self._measured(start, stop):
                index = self._begun().index(start)
                period = Period(name, stop - start, *self._threshold(index))
                # A wide ratio is still given: to withhold it would hide the largest effects.
                if start and self._measured(0, self._begun()[1]):
                    ratio, low, high = self._ratio(index)
                    period = replace(period, ratio=ratio, low=low, high=high)
            found.append(period)
        return found

    def _measured(self, start: int, stop: int) -> bool:
        if stop - start < FEWEST_TRIALS or not self._shown():
            return False
        evidence = self._evidence[stop - 1] - (self._evidence[start - 1] if start else 0.0)
        return evidence > PERIOD_EVIDENCE or self._posterior.model.answers

    def _threshold(self, period: int) -> list[float]:
        """With its interval, or nothing if it lies outside the stimuli."""
        found: list[float] = np.quantile(self._look_back().mean_ma[period], QUANTILES).tolist()
        given_ma = self._given_ma
        within = min(given_ma) <= found[0] <= min(max(given_ma), self._plan.ceiling_ma)  # guard
        return found if within else []

    def _too_wide(self, interval: Interval) -> bool:
        """One trial's threshold is less sure than a block's, and the periods stand without it."""
        return interval[2] > WIDEST_RATIO * interval[1]

    def _ratio(self, period: int) -> Interval:
        level = self._look_back().level
        change, last = level[period] - level[0], level[-1] - level[0]
        weight = np.ones(len(change))
        if period < len(level) - 1:
            # The paths were drawn with the last level free. Weigh them to let it return as well.
            back = np.exp(-0.5 * (last / RETURN_LOG_SD) ** 2) / math.sqrt(2 * math.pi)
            weight = 1 - RETURN_CHANCE + RETURN_CHANCE * back / (RETURN_LOG_SD * FREE_DENSITY)
        ratio, low, high = np.exp(_weighted_quantiles(change, weight)).tolist()
        return ratio, low, high


def _weighted_quantiles(values: Floats, weight: Floats) -> Floats:
    order = np.argsort(values)
    below = np.cumsum(weight[order])
    found: Floats = values[order][below.searchsorted(below[-1] * np.array(QUANTILES))]
    return found
