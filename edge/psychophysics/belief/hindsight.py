"""A followed threshold given all trials, later ones too: whole paths drawn from the posterior.

Forward filtering, backward sampling (Carter and Kohn 1994). A path is a shape, and for each trial
a drift-free threshold and an observer. Memory grows with the logarithm of the
trials, and time a little faster than they do, so this stays off the decision path.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from edge._belief import Weights
from edge.arrays import Floats, Ints
from edge.psychophysics.belief.moves import UNPREJUDICED_JUMP, Move, at_period, walk_before
from edge.psychophysics.belief.posterior import BLOCK, Model, Seen

PATHS = 2000  # an end of an interval is then good to about 2% of the interval's width
QUANTILES = (0.5, 0.025, 0.975)
# A copy of the weights takes a megabyte, so few are kept, and the rest are worked out again.
_STRETCH_TRIALS, _MOST_CHECKPOINTS = 30, 11


class Hindsight(NamedTuple):
    course_ma: Floats  # [trial, quantile]
    mean_ma: Floats  # [period, path]: the mean threshold
    level: Floats  # [period, path]: the mean log threshold, without the drift


def look_back(model: Model, seen: list[Seen], starts: list[int]) -> Hindsight:
    """`starts` holds the first trial of each period; it rises, from 0, and ends before the end."""
    rng, curves = np.random.default_rng(0), model.curves
    course_ma = np.empty((len(seen), len(QUANTILES)))
    sum_ma, level = np.zeros((2, len(starts), PATHS))
    within_bin = curves.log_step * rng.uniform(-0.5, 0.5, (len(starts), PATHS))
    for first, stop, row, shape in _paths(model, seen, set(starts[1:]), rng):
        period = int(np.searchsorted(starts, first, "right")) - 1
        log_ma = curves.log_ma[row] + within_bin[period]
        times = [model.time(trial) for trial in range(first, stop)]
        path_ma = np.exp(log_ma) * (1 + np.outer(times, curves.drift[shape]))
        course_ma[first:stop] = np.sort(path_ma)[:, [int(PATHS * share) for share in QUANTILES]]
        sum_ma[period] += path_ma.sum(axis=0)
        level[period] += (stop - first) * log_ma
    counts = np.diff([*starts, len(seen)])[:, None]
    return Hindsight(course_ma, sum_ma / counts, level / counts)


def _paths(
    model: Model, seen: list[Seen], starts: set[int], rng: np.random.Generator
) -> Iterator[tuple[int, int, Ints, Ints]]:
    """Backwards, each run of trials over which no threshold moves: first, stop, bins and shapes."""

    def forward(
        weights: Weights, trials: range, kept: list[tuple[int, Move, Weights]] | None
    ) -> None:
        for trial in trials:
            jumps = at_period(model, UNPREJUDICED_JUMP) if trial in starts else []
            for move in walk_before(model, trial) + jumps if trial else []:
                if kept is not None:
                    kept.append((trial, move, weights.copy()))
                move.apply(model, weights)
            model.weigh(weights, trial, seen[trial])

    def backwards(weights: Weights, trials: range) -> Iterator[tuple[Weights, range]]:
        """Short stretches of the trials from the last on, each with the weights before it."""
        if len(trials) <= _STRETCH_TRIALS:
            yield weights, trials
            return
        stride = max(math.ceil(len(trials) / _MOST_CHECKPOINTS), _STRETCH_TRIALS)
        parts = [trials[at : at + stride] for at in range(0, len(trials), stride)]
        checkpoints = [weights]
        for part in parts[:-1]:
            checkpoints.append(checkpoints[-1].copy())
            forward(checkpoints[-1], part, None)
        for part in reversed(parts):
            yield from backwards(checkpoints.pop(), part)

    state: list[Ints] = []
    stop = len(seen)
    for weights, stretch in backwards(model.prior(), range(stop)):
        kept: list[tuple[int, Move, Weights]] = []
        forward(weights, stretch, kept)
        if not state:
            below = np.cumsum(weights.weight, dtype=np.float64)
            cells = below.searchsorted(below[-1] * (np.arange(PATHS) + 0.5) / PATHS)
            state = list(np.unravel_index(cells, weights.weight.shape))
        for trial, move, before in reversed(kept):
            if move.threshold and trial < stop:
                yield trial, stop, state[0], state[1] * BLOCK + state[3]
                stop = trial
            _undo(model, move, before, state, rng)
    yield 0, stop, state[0], state[1] * BLOCK + state[3]


def _undo(
    model: Model, move: Move, before: Weights, state: list[Ints], rng: np.random.Generator
) -> None:
    """Draws where each path was before a move. `state` indexes the weights' four axes."""
    axis = 0 if move.threshold else 2
    after = before.copy()
    move.apply(model, after)
    cells = np.ravel_multi_index(state, before.weight.shape)
    stayed = (1 - move.share) * before.weight.take(cells)
    movers = np.flatnonzero(rng.random(PATHS) * after.weight.take(cells) >= stayed)
    others = tuple(index[movers] for k, index in enumerate(state) if k != axis)
    lines = np.moveaxis(before.weight, axis, -1)[others]
    steps = _steps(move.decay(model), lines.shape[1])
    below = np.cumsum(lines * steps[state[axis][movers]], axis=1)
    state[axis] = state[axis].copy()
    state[axis][movers] = (below < below[:, -1:] * rng.random((len(movers), 1))).sum(axis=1)


@cache
def _steps(decay: float, count: int) -> Floats:
    """The chance of each step of a move, as [to, from]."""
    steps: Floats = decay ** np.abs(np.arange(count) - np.arange(count)[:, None])
    steps /= steps.sum(axis=0)
    return steps
