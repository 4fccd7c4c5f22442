"""The method "bayes": one threshold with a straight drift; when to stop, and when to give none."""

import copy
import math
from collections.abc import Iterable
from typing import TypeVar

from edge.psychophysics.belief.observers import score_bin
from edge.psychophysics.belief.placing import (
    ANSWERING,
    BLIND,
    INFORMED,
    PROBE_MEMORY,
    place,
    ramp,
    strong,
)
from edge.psychophysics.belief.posterior import Model, Posterior, Seen
from edge.psychophysics.belief.quiet import Quiet
from edge.psychophysics.estimate import WIDE_WARNING, Estimate
from edge.psychophysics.method import CEILING_STIMULI, WEAKEST_MA, Plan
from edge.psychophysics.trials import FEWEST_TRIALS

# Log Bayes factors against outcomes that ignore the stimulus. A threshold from scores needs this:
EVIDENCE_NEEDED = 2.7
# showing one as it goes, or stopping at a precision, needs more, since looking after every trial
# gives chance many tries;
EVIDENCE_TO_SHOW = 4.0
EVIDENCE_TO_STOP = 5.0
# and at this the search is given up.
EVIDENCE_FUTILE = -4.6
# A person's own answers are believed unless they speak against themselves; a long block must
# show more. The evidence needed goes from the first value to the second over these trials.
ANSWER_EVIDENCE_NEEDED = (-1.0, 4.5)
ANSWER_EVIDENCE_TRIALS = (30, 100)
# Scores that stop following the stimulus by this log likelihood ratio give no threshold. A block
# of over 100 trials gives chance more tries, and is allowed the log of that factor more.
LAPSE_LIMIT = 9.0

# No threshold is given if its interval is wider than so many mA plus a share of the threshold,
WIDEST_MA, WIDEST_SHARE = 0.19, 0.95
# or if its ends are further apart than this ratio. Past the second ratio there is a warning.
WIDEST_RATIO, WIDE_RATIO = 6.0, 3.0
# An interval that ends this many ceilings up ends where the prior says, not the data.
PAST_CEILING = 1.25
QUANTILES = (0.025, 0.975)
# From scores the central 95% covers up to 99% of a simulated cohort, since none is as varied as the
# prior. Much narrower than these, and patients and shallow curves are covered too seldom. The pairs
# are for a faint response and for a clear one, by the evidence for each trial. The built-in
# detector needs more, since each trial's score has learnt from the others.
SCORE_QUANTILES, SCORE_RATES = ((0.027, 0.938), (0.027, 0.963)), (0.15, 0.35)
CENTRED_QUANTILES, CENTRED_RATES = ((0.031, 0.966), QUANTILES), (0.3, 0.7)
# Thresholds as high as patients' need the whole 95%, and get it by degrees over this span.
HIGH_MA = (0.26, 0.36)
FEWEST_TRIALS_TO_STOP = 20
# A block of more trials than this gets finer steps of threshold.
LONG_BLOCK = 200
# How many of the latest stimuli `rescore` reaches, which bounds its cost.
RESCORE_TRIALS = 256

Interval = tuple[float, float, float]
Kind = TypeVar("Kind", bound="Steady")


class Steady:
    def __init__(self, plan: Plan, quiet: Quiet) -> None:
        self._plan = plan
        self._quiet = quiet
        self._policy = BLIND if plan.expected_auc is None else INFORMED  # with scores
        self._seen: list[Seen] = []
        self._given_ma: list[float] = []  # the same amplitudes, to slice quickly
        self._at_ceiling = 0
        self._lapse_limit = LAPSE_LIMIT + math.log(max(plan.trials / 100, 1))
        self._settled: Posterior | None = None  # of the trials that `rescore` no longer reaches
        self._posterior = Posterior(self._model(plan.forced_choice))

    def _model(self, answers: bool) -> Model:
        return Model(self._plan, answers, self._plan.trials > LONG_BLOCK)

    def copy(self: Kind) -> Kind:
        """One that can take a trial without changing this one."""
        twin = copy.copy(self)
        twin._seen, twin._given_ma = self._seen.copy(), self._given_ma.copy()
        twin._posterior = self._posterior.copy()
        return twin

    def observe_score(self, amplitude_ma: float, pre: float, post: float) -> bool:
        return self.take(self.see(amplitude_ma, post))

    def see(self, amplitude_ma: float, post: float) -> Seen:
        return _seen(amplitude_ma, self._quiet.in_sds(post))

    def take(self, seen: Seen) -> bool:
        """Weigh a score. Returns whether its stimulus was probably felt."""
        self._observe(seen, answers=False)
        return self._posterior.felt_chance > 0.5

    def observe_answer(self, amplitude_ma: float, yes: bool) -> None:
        self._observe(Seen(amplitude_ma, int(yes)), answers=True)

    def _observe(self, seen: Seen, answers: bool) -> None:
        if answers != self._posterior.model.answers:  # only the first trial can show this
            self._posterior = Posterior(self._model(answers))
        self._seen.append(seen)
        self._given_ma.append(seen.amplitude_ma)
        self._at_ceiling += self._plan.at_ceiling(seen.amplitude_ma)
        self._advance(self._posterior)

    def _advance(self, posterior: Posterior) -> None:
        posterior.update(self._seen[posterior.trials])

    def rescore(self, sds: list[float | None]) -> None:
        """Weigh the latest stimuli again, with these scores in SDs above the quiet ones."""
        count = len(self._seen)
        for trial, score in zip(range(count - 1, -1, -1), sds[::-1][:RESCORE_TRIALS], strict=False):
            self._seen[trial] = _seen(self._seen[trial].amplitude_ma, score)
        settled = self._settled = self._settled or Posterior(self._posterior.model)
        while settled.trials < count - RESCORE_TRIALS:
            self._advance(settled)
        self._posterior = settled.copy()
        while self._posterior.trials < count:
            self._advance(self._posterior)

    def _since(self) -> int:
        """The first trial that shows how large the response is now."""
        return 0

    def _aim(self) -> float:
        """The trial whose threshold will be reported: the middle one, wherever the block ends."""
        count = len(self._seen)
        return (count + FEWEST_TRIALS if self._plan.stops_early else self._plan.trials) / 2

    def propose(self, limit_ma: float, draws: tuple[float, float]) -> float:
        now = self._posterior.at(len(self._seen))
        policy = ANSWERING if self._posterior.model.answers else self._policy
        since = max(self._since(), len(self._seen) - PROBE_MEMORY)
        strong_ma = strong(self._posterior, now, self._given_ma[since:], draws, policy)
        if strong_ma is not None and not self._plan.at_ceiling(min(strong_ma, limit_ma)):
            return min(strong_ma, limit_ma)
        return place(self._posterior, now, self._aim(), limit_ma, draws, policy)

    def _interval(self, trial: float) -> Interval:
        posterior = self._posterior
        quantile_ma = posterior.at(trial).quantile_ma
        threshold_ma = quantile_ma(0.5)
        low_ma, high_ma = map(quantile_ma, self._quantiles(threshold_ma))
        return threshold_ma, low_ma, high_ma

    def _quantiles(self, threshold_ma: float) -> Iterable[float]:
        if self._posterior.model.answers:
            return QUANTILES
        pairs, rates = SCORE_QUANTILES, SCORE_RATES
        if self._plan.centred:
            pairs, rates = CENTRED_QUANTILES, CENTRED_RATES
        rate = self._posterior.evidence_rate
        return (
            ramp(threshold_ma, HIGH_MA, (ramp(rate, rates, (faint, clear)), whole))
            for faint, clear, whole in zip(*pairs, QUANTILES, strict=True)
        )

    def _middle(self) -> Interval:
        """At the middle of the trials so far, which an early stop makes the block."""
        return self._interval((len(self._seen) - 1) / 2)

    def _with_hindsight(self) -> Interval:
        """The same. A whole block's scores are first weighed again, by all of its quiet ones.

        The first were judged by the baseline alone, unless `rescore` has since mended that.
        """
        whole = self._plan.trials <= len(self._seen) <= RESCORE_TRIALS
        if not whole or self._settled or self._posterior.model.answers:
            return self._middle()
        twin = self.copy()
        twin.rescore(self._quiet.with_hindsight())
        return twin._middle()

    def _responds(self) -> bool:
        posterior = self._posterior
        if not posterior.model.answers or self._at_ceiling >= CEILING_STIMULI:
            return posterior.evidence >= EVIDENCE_NEEDED
        needed = ramp(posterior.trials, ANSWER_EVIDENCE_TRIALS, ANSWER_EVIDENCE_NEEDED)
        return posterior.evidence >= needed

    def _lapsed(self) -> bool:
        posterior = self._posterior
        return posterior.worst_lapse > self._lapse_limit and not posterior.model.answers

    def _shown(self) -> bool:
        """Whether there is a threshold to show while the block goes on."""
        posterior = self._posterior
        both_answers = 0 < posterior.yes < posterior.trials or not posterior.model.answers
        return both_answers and self._responds() and not self._lapsed()

    def running(self) -> Interval | None:
        posterior = self._posterior
        sure = posterior.evidence >= EVIDENCE_TO_SHOW or posterior.model.answers
        return self._interval(posterior.trials) if sure and self._shown() else None

    def _futile(self) -> bool:
        posterior = self._posterior
        if self._at_ceiling >= CEILING_STIMULI and (
            posterior.evidence < EVIDENCE_NEEDED
            or self._interval(posterior.trials)[0] > self._plan.ceiling_ma
        ):
            return True
        return not posterior.model.answers and posterior.evidence < EVIDENCE_FUTILE

    def finished(self) -> bool:
        if self._futile() or self._lapsed():
            return True
        if not self._plan.stops_early or len(self._seen) < FEWEST_TRIALS_TO_STOP:
            return False
        interval = self._middle()
        return (
            self._plan.precise(*interval)
            and self._posterior.evidence >= EVIDENCE_TO_STOP
            and self._verdict(interval) == "ok"
        )

    def _too_wide(self, interval: Interval) -> bool:
        threshold_ma, low_ma, high_ma = interval
        return high_ma > min(
            low_ma + WIDEST_MA + WIDEST_SHARE * threshold_ma, WIDEST_RATIO * low_ma
        )

    def _verdict(self, interval: Interval) -> str:
        threshold_ma, low_ma, high_ma = interval
        posterior, ceiling_ma = self._posterior, self._plan.ceiling_ma
        answers, responds = posterior.model.answers, self._responds()
        if posterior.trials < FEWEST_TRIALS and not self._futile():
            return "too_few_trials"
        if self._lapsed():  # a rise from the baseline can pass for a response for a few trials
            return "unsteady" if responds else "no_response"
        # Answers that are all alike still say which way the threshold lies. Scores do not.
        if low_ma < WEAKEST_MA and (responds or answers):
            return "below_range"
        if threshold_ma > ceiling_ma and (responds or answers):
            return "above_range"
        if answers and posterior.yes in (0, posterior.trials):
            return "below_range" if posterior.yes else "above_range"
        if not responds:
            return "no_response"
        if self._too_wide(interval):
            return "too_wide"
        return "above_range" if high_ma > PAST_CEILING * ceiling_ma else "ok"

    def estimate(self) -> Estimate:
        threshold_ma, low_ma, high_ma = interval = self._with_hindsight()
        if (verdict := self._verdict(interval)) != "ok":
            return Estimate(verdict)
        steepness, drift = self._posterior.shape()
        run = min(len(self._seen) / self._plan.trials, 1.0)
        planned_ma = threshold_ma / (1 + drift * (run / 2 - 0.5))
        return Estimate(
            verdict,
            *interval,
            slope_per_ma=steepness / (4 * planned_ma),
            drift_ma=drift * run * planned_ma,
            warning=WIDE_WARNING if high_ma > WIDE_RATIO * low_ma else None,
        )


def _seen(amplitude_ma: float, sds: float | None) -> Seen:
    return Seen(amplitude_ma, None if sds is None else score_bin(sds))
