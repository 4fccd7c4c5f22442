"""What the tracker will say after a stimulus, worked out for every score before there is one.

A score counts only by its bin. So the decision looks its answer up, and the weighing waits.
"""

from collections.abc import Iterator
from typing import NamedTuple

from edge.psychophysics.belief.observers import BINS
from edge.psychophysics.belief.posterior import Seen
from edge.psychophysics.belief.steady import Interval, Steady
from edge.psychophysics.method import proposal

_BINS_A_STEP = 14  # a few milliseconds


class Foreseen(NamedTuple):
    felt: bool
    finished: bool
    running: Interval | None
    next_ma: float


def foresee(
    method: Steady,
    amplitude_ma: float,
    limit_ma: float,
    draws: tuple[float, float],
    table: dict[Seen, Foreseen],
) -> Iterator[None]:
    """Fills `table`, and yields between short steps. The limit and draws are the next trial's."""
    for outcome in range(BINS):
        if outcome and not outcome % _BINS_A_STEP:
            yield
        twin, seen = method.copy(), Seen(amplitude_ma, outcome)
        felt = twin.take(seen)
        next_ma = proposal(twin, limit_ma, draws)
        table[seen] = Foreseen(felt, twin.finished(), twin.running(), next_ma)
