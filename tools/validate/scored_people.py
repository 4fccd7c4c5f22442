"""People at the level of scores who are harder than `ScoreSubject` in the ways a detector is.

Their noise wanders, their response fades by 20% and varies between people, unfelt stimuli evoke
some of it, and their threshold or their response can change in the middle third of the block.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import lfilter

from edge.arrays import Floats
from edge.simulation.study.design import BASELINE_WINDOWS, Observation

NOISE_DEGREES, SIZE_LOG_SD = 5, 0.3
WANDER_MEMORY = 0.95  # the correlation of one trial's level with the next one's
WARPS: dict[str, Callable[[float], float]] = {
    "none": float,
    "ratio": lambda z: z + 0.15 * max(z + 1, 0) ** 2,  # a likelihood ratio of an unknown size
    "skewed": lambda z: math.exp(min(0.7 * z, 50)),
    "probability": lambda z: 1 / (1 + math.exp(min(2 - z, 50))),
}


@dataclass(frozen=True)
class Group:
    threshold_ma: float = 0.2  # the median; its log SD is 0.42
    steepness: float = 6.3  # logits per threshold
    unfelt_by_chance: float = 0.2  # of the response, times the chance of feeling the stimulus
    unfelt_by_amplitude: float = 0.0  # and times the amplitude over the threshold
    wander_sd: float = 0.2
    warp: str = "none"
    rescaled: bool = True  # after the warp, by an offset and a factor of the person's own
    effect: float = 1.0  # the threshold's factor in the middle third
    lasting: float = 1.0  # and in the last third
    size: float = 1.0  # the response's factor in the middle third
    gradual: bool = False  # the effect washes in and out as a bell, with no step


@cache
def _shifts() -> Floats:
    """Sorted, so that the one at quantile q gives an AUC of q."""
    rng, count = np.random.default_rng(0), 200_000
    first, second = rng.standard_t(NOISE_DEGREES, (2, count))
    return np.sort((first - second) / rng.lognormal(0, SIZE_LOG_SD, count))


class ScoredPerson:
    expected_auc: float | None = None

    def __init__(self, group: Group, auc: float, trials: int, seed: int) -> None:
        self._rng = rng = np.random.default_rng([seed, 4])
        self._group, self._trials, self._given = group, trials, 0
        self._middle_ma = group.threshold_ma * rng.lognormal(0, 0.42)
        self._steepness = group.steepness * rng.lognormal(0, 0.25)
        self._drift = rng.normal(0.3, 0.1)
        shift = _shifts()[int(auc * len(_shifts()))] if auc > 0.5 else 0.0
        self._shift = float(shift * rng.lognormal(0, 0.17))
        self._offset, self._scale = rng.normal(0, 3), rng.lognormal(0, 1)
        count = BASELINE_WINDOWS + 4 * trials
        steps = rng.normal(0, group.wander_sd * math.sqrt(1 - WANDER_MEMORY**2), count + 100)
        level = lfilter([1], [1, -WANDER_MEMORY], steps)[100:, None]
        self._noise = iter((rng.standard_t(NOISE_DEGREES, (count, 2)) + level).tolist())
        self.starting_threshold_ma = self._middle_ma * (1 - self._drift / 2)
        self.factors: list[float] = []  # of each stimulus's threshold, without the drift

    def _score(self, z: float) -> float:
        warped = WARPS[self._group.warp](z)
        return self._offset + self._scale * warped if self._group.rescaled else warped

    def baseline(self) -> list[float]:
        return [self._score(next(self._noise)[0]) for _ in range(BASELINE_WINDOWS)]

    def stimulate(self, amplitude_ma: float) -> Observation:
        group, rng = self._group, self._rng
        time = (self._given + 0.5) / self._trials - 0.5
        middle = abs(time) < 1 / 6
        factor = group.effect if middle else group.lasting if time > 0 else 1.0
        if group.gradual:
            factor = group.effect ** math.exp(-((time / 0.2) ** 2))
        self._given += amplitude_ma > 0
        self.factors += [factor] * (amplitude_ma > 0)
        threshold_ma = self._middle_ma * (1 + self._drift * time) * factor
        multiple = amplitude_ma / threshold_ma
        chance = (multiple > 0) / (1 + math.exp(self._steepness * (1 - multiple)))
        felt = rng.random() < chance
        unfelt = group.unfelt_by_chance * chance + group.unfelt_by_amplitude * min(multiple, 1)
        size = rng.lognormal(0, SIZE_LOG_SD) * (1 - 0.2 * time) * (group.size if middle else 1)
        pre, post = next(self._noise)
        post += self._shift * size * (1 if felt else unfelt)
        pressed = rng.random() < (0.97 if felt else 0.02)
        return Observation(self._score(pre), self._score(post), pressed, felt, threshold_ma)
