"""Hypotheses about how feeling a stimulus shows in what is observed: a score, or an answer.

Scores are in SDs above the quiet ones (see quiet.py), and are sorted into narrow bins.
"""

import math
from bisect import bisect_right
from functools import cache
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from edge.arrays import Floats
from edge.psychophysics.belief.curves import bell

# How far a felt stimulus moves the score, in SDs: from an AUC of 0.6 to far past 0.999.
SEPARATION_SD = (0.45, 20.0)
# Its prior is two log-normals, as (share, median in SDs, log SD): the published classifiers, with
# AUCs near 0.78, and everything from a poor recording to a very good one.
SEPARATION_PRIOR = ((0.36, 1.1, 0.36), (0.64, 2.25, 0.5))
# Where an AUC is expected, most of the prior moves to these, as (share, median over the expected
# separation, log SD). A response is far more often much smaller than expected than much larger.
EXPECTED_PRIOR = ((0.5, 1.0, 0.38), (0.4, 0.55, 0.5))
# A baseline has too few windows to show more, and adapting may find what a model cannot.
EXPECTED_AUC_RANGE = (0.68, 0.995)
# The change in the log of the separation over the block. Responses habituate.
TREND = (-0.5, 0.08)
# The log SD of the response's size from trial to trial; and as the built-in detector sees it, whose
# matched filter also loses by every change of latency.
SIZE_LOG_SD, CENTRED_SIZE_LOG_SD = (0.2, 0.44), (0.18, 0.65)
# The response to an unfelt stimulus at the threshold, as a share of that to a felt one. In half
# of the hypotheses it grows with the amplitude, and in half with the chance of feeling it.
UNFELT_SHARE = (0.03, 0.2)
# That share shrinks as the root of separations under this many SDs. There it cannot be told from
# a higher threshold, and would only widen the interval.
UNFELT_FULL_SD = 3.0
# The response at three times the threshold, over that to a stimulus just felt.
GROWTH = (0.98, 1.12)
# The level of the quiet scores is itself an estimate, good to about this many SDs; or to the second
# figure, where the detector knows it.
LEVEL_ERROR_SD, CENTRED_ERROR_SD = 0.07, 0.04
# Artefacts: this share of scores ignores the stimulus, and spreads this many times as widely.
OUTLIER_SHARE, OUTLIER_SPREAD = 0.02, 3.5
# Chances of missing a felt stimulus and of pressing for an unfelt one, each with its prior.
LAPSES = {0.01: 0.7, 0.06: 0.25, 0.15: 0.05}
GUESSES = {0.01: 0.8, 0.1: 0.2}

_HYPOTHESES = 192
SEPARATION_LOG_STEP = math.log(SEPARATION_SD[1] / SEPARATION_SD[0]) / (_HYPOTHESES - 1)
_STAGES = 6  # parts of the block, each with its own size of response
# Bins widen where a response's own spread has outgrown the noise. The first and the last are open.
_EDGES = [*(quarter / 4 for quarter in range(-11, 20)), *(5 * 1.075**k for k in range(24))]
_EDGES_SD, BINS = np.array(_EDGES), len(_EDGES) + 1
_COARSE_STARTS = [0, 12, 15, 18, 22]  # a few wide outcomes are enough for looking one trial ahead
_NODES = np.linspace(-2, 2, 5)  # of a normal distribution, in SDs
_SD_PER_D_PRIME = 1.2  # the noise's tails make it wider than a normal one of the same scale

Number = TypeVar("Number", float, Floats)


def noise_below(z: Number) -> Number:
    """The distribution function of Student's t with 6 degrees of freedom: the reference noise."""
    x = z / (z * z + 6) ** 0.5
    return 0.5 + x * (15 + x * x * (3 * x * x - 10)) / 16  # type: ignore[no-any-return]


def separation_for(auc: float) -> float:
    """About the separation, in SDs, at which felt scores have this AUC against quiet ones."""
    return _SD_PER_D_PRIME * math.sqrt(2) * NormalDist().inv_cdf(auc)


def score_bin(z: float) -> int:
    return bisect_right(_EDGES, z)


class Observers:
    """Tables for `Weights`, by stage of the block and by outcome (a score's bin, or an answer).

    terms: [stage, outcome, 5, observer], the likelihood as `Weights.weigh` takes it.
    traits: [stage, observer, 6], the chances of the coarse outcomes but the lowest when felt, and
        how much an unfelt stimulus shows, by amplitude and by chance.
    when_unfelt: [2, 5], the outcomes' chances with no response, with the lowest last; and their
        usual change for each unit that an unfelt stimulus shows.
    unknown: [5, observer], the terms of a trial that says nothing.
    """

    def __init__(self, prior: Floats, chances: Floats, coarse_starts: list[int]) -> None:
        """`chances` is [stage, outcome, state, observer]. The states are no response, that to an
        unfelt stimulus by amplitude and by chance, to one just felt and to a strong one."""
        self.prior = prior
        terms = chances - chances[:, :, [0, 0, 0, 0, 3]] * np.array([0, 1, 1, 0, 1])[:, None]
        self.terms = np.ascontiguousarray(terms, np.float32)
        coarse = np.zeros((len(chances), 5, *chances.shape[2:]))
        coarse[:, : len(coarse_starts)] = np.add.reduceat(chances, coarse_starts, axis=1)
        change = coarse[:, :, 1:3] - coarse[:, :, :1]
        shows = abs(change).sum(axis=1)
        traits = np.concatenate([coarse[:, 1:, 3], shows], axis=1)
        self.traits = np.ascontiguousarray(traits.swapaxes(1, 2), np.float32)
        usual = change.sum(axis=(0, 2)) @ prior / max(shows.sum(axis=(0, 1)) @ prior, 1e-9)
        self.when_unfelt: Floats = np.roll([coarse[0, :, 0] @ prior, usual], -1, axis=1)
        self.unknown = np.outer([1, 0, 0, 1, 0], np.ones(len(prior))).astype(np.float32)

    def stage(self, time: float) -> int:
        return min(int((time + 0.5) * len(self.terms)), len(self.terms) - 1)


def _binned(below: Floats) -> Floats:
    """Each bin's chance, with outliers, from the chance of being below each edge on axis 0."""
    wild = noise_below(_EDGES_SD / OUTLIER_SPREAD).reshape(-1, *[1] * (below.ndim - 1))
    mixed = (1 - OUTLIER_SHARE) * below + OUTLIER_SHARE * wild
    return np.asarray(np.diff(mixed, axis=0, prepend=0, append=1))


def _evenly(span: tuple[float, float], stride: float) -> Floats:
    """Irrational strides cover all combinations, with far fewer hypotheses than a full grid."""
    values: Floats = span[0] + (span[1] - span[0]) * ((0.5 + stride * np.arange(_HYPOTHESES)) % 1)
    return values


class ScoreObservers(Observers):
    """In order of separation. `silent` is [bin, level]: the chances with no response at all, for
    each error in the quiet scores' level, whose prior is `level_prior`."""

    def __init__(self, level_error_sd: float, size_log_sd: tuple[float, float]) -> None:
        self.separation_sd = np.geomspace(*SEPARATION_SD, _HYPOTHESES)
        edges = _EDGES_SD[:, None] - level_error_sd * math.sqrt(3) * _evenly((-1, 1), 0.569840)
        sizes = np.exp(_NODES[:, None] * _evenly(size_log_sd, 0.732051))
        unfelt = _evenly(UNFELT_SHARE, 0.414214) * np.sqrt(
            np.minimum(self.separation_sd / UNFELT_FULL_SD, 1)
        )
        by_chance = np.arange(_HYPOTHESES) % 2
        full, growth = np.ones(_HYPOTHESES), _evenly(GROWTH, 0.302776)
        shares = np.stack([unfelt * (1 - by_chance), 2 * unfelt * by_chance, full, growth])
        chances = np.empty((_STAGES, BINS, 5, _HYPOTHESES))
        chances[:, :, 0] = _binned(noise_below(edges))
        for stage in range(_STAGES):
            time = (stage + 0.5) / _STAGES - 0.5
            shift = self.separation_sd * np.exp(_evenly(TREND, 0.618034) * time) * sizes
            for state, share in enumerate(shares, 1):
                below = noise_below(edges[:, None] - share * shift) * bell(_NODES)[:, None]
                chances[stage, :, state] = _binned(below.sum(axis=1))
        prior = np.sum([share * self._about(*part) for share, *part in SEPARATION_PRIOR], axis=0)
        super().__init__(prior, chances, _COARSE_STARTS)
        self.silent = _binned(noise_below(_EDGES_SD[:, None] - level_error_sd * _NODES)).tolist()
        self.level_prior: list[float] = bell(_NODES).tolist()

    def _about(self, median_sd: float, log_sd: float) -> Floats:
        return bell(np.log(self.separation_sd / median_sd) / log_sd)

    def prior_given(self, expected_auc: float | None) -> Floats:
        if expected_auc is None:
            return self.prior
        auc = min(max(expected_auc, EXPECTED_AUC_RANGE[0]), EXPECTED_AUC_RANGE[1])
        prior = self.prior
        for share, ratio, log_sd in EXPECTED_PRIOR:
            prior = prior + share * (self._about(ratio * separation_for(auc), log_sd) - self.prior)
        return prior


@cache
def score_observers(centred: bool) -> ScoreObservers:
    if centred:
        return ScoreObservers(CENTRED_ERROR_SD, CENTRED_SIZE_LOG_SD)
    return ScoreObservers(LEVEL_ERROR_SD, SIZE_LOG_SD)


@cache
def answer_observers(forced_choice: bool) -> Observers:
    """Outcome 1 is a yes, or a right answer."""
    guesses = {0.5: 1.0} if forced_choice else GUESSES
    yes = np.array([[guess] * 3 + [1 - lapse] * 2 for guess in guesses for lapse in LAPSES]).T
    prior = np.outer(list(guesses.values()), list(LAPSES.values())).ravel()
    return Observers(prior, np.array([[1 - yes, yes]]), [0, 1])
