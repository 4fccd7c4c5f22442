"""The psychometric curves that the tracker weighs, and their prior.

logit P(felt) = steepness x (amplitude / threshold - 1 - drift x time), where time runs from -0.5
to 0.5 over the planned block. A shape is a pair of steepness and drift.
"""

import math
from functools import cache

import numpy as np

from edge.arrays import Floats

# From under the stimulator's smallest step to well over its strongest stimulus, so that a
# threshold out of range shows as one.
LOWEST_MA, HIGHEST_MA = 0.006, 2.4
# The prior is level, on a log scale, from a healthy double pulse to a patient's. It falls away on
# either side as a normal curve with these SDs, in log units.
USUAL_MA = (0.15, 0.34)
FLANK_LOG_SD = (0.43, 0.52)
# A climb in familiarisation errs by about this much, in log units.
FIRST_ESTIMATE_LOG_SD = 0.35
# This share of the prior is spread over the whole range, so that data can overrule the rest.
SURPRISE_SHARE = 0.015
# In logits per threshold. Group fits in van den Berg's thesis give 3.5 to 5; one person is steeper.
STEEPNESS_MEDIAN, STEEPNESS_LOG_SD = 5.3, 0.42
# As a share of the threshold, over the block. Habituation raises thresholds by about 30%.
DRIFT_MEAN, DRIFT_SD = 0.28, 0.16


def bell(z: Floats) -> Floats:
    """A normal curve at `z` SDs, which sums to 1."""
    weight: Floats = np.exp(-0.5 * z**2)
    return weight / float(weight.sum())


class Curves:
    """Thresholds in `bins` even steps of their logarithm, times every steepness and drift."""

    def __init__(self, bins: int, steepness: Floats, drift: Floats) -> None:
        self.log_step = math.log(HIGHEST_MA / LOWEST_MA) / bins
        self.log_ma = math.log(LOWEST_MA) + self.log_step * (np.arange(bins) + 0.5)
        self.steepness = np.repeat(steepness, len(drift)).astype(np.float32)
        self.drift = np.tile(drift, len(steepness)).astype(np.float32)
        self.shape_prior = np.outer(
            bell(np.log(steepness / STEEPNESS_MEDIAN) / STEEPNESS_LOG_SD),
            bell((drift - DRIFT_MEAN) / DRIFT_SD),
        ).ravel()

    def threshold_prior(self, first_estimate_ma: float | None) -> Floats:
        if first_estimate_ma is None:
            under, over = (self.log_ma - math.log(end_ma) for end_ma in USUAL_MA)
            z = np.minimum(under, 0) / FLANK_LOG_SD[0] + np.maximum(over, 0) / FLANK_LOG_SD[1]
        else:
            # An estimate from before the block is half a block's drift under the middle.
            expected = math.log(first_estimate_ma) + DRIFT_MEAN / 2
            z = (self.log_ma - expected) / FIRST_ESTIMATE_LOG_SD
        return (1 - SURPRISE_SHARE) * bell(z) + SURPRISE_SHARE / len(z)


@cache
def curves_for(answers: bool, fine: bool) -> Curves:
    """An answer says far more than a score, and a long block more than a short one."""
    if answers:
        return Curves(240 if fine else 144, np.geomspace(2, 24, 6), np.linspace(-0.35, 0.85, 8))
    return Curves(192 if fine else 96, np.geomspace(2.9, 12, 4), np.linspace(-0.05, 0.6, 4))
