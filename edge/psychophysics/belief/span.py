"""Tells probabilities from other scores, so that they can be read as log odds.

A probability piles every clear response up just under 1. Taken as it stands, a weak response looks
nearly as large as a full one, and the threshold reads low.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

# Scores that fill less of 0 to 1 than this are hardly squashed, or are no probabilities.
FILLED_SHARE = 0.5
NEAREST = 1e-7  # to 0 or 1, about where float32 gives up


def _log_odds(chance: float) -> float:
    return math.log(max(chance, NEAREST) / max(1 - chance, NEAREST))


class Span(NamedTuple):
    """Of all scores so far."""

    low: float = math.inf
    high: float = -math.inf

    def including(self, scores: Sequence[float]) -> "Span":
        return Span(min((self.low, *scores)), max((self.high, *scores)))

    @property
    def probabilities(self) -> bool:
        return self.low >= 0 and self.low + FILLED_SHARE < self.high <= 1

    def unsquash(self, scores: list[float]) -> list[float]:
        return list(map(_log_odds, scores)) if self.probabilities else scores
