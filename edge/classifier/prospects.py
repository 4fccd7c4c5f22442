"""What the baseline says of a measurement: how well a response will show, and what would help."""

import math
from typing import NamedTuple

import numpy as np

from edge.classifier.bridges import bridges
from edge.classifier.detector import Detector

# The detector reaches this share of what a filter that knew the response would, and no more than
# the last figure, since responses vary. Both are set by the closed-loop test.
_REACHED, _MOST_SEPARATION = 0.8, 4.0
_NOISY_RATIO = 2.5  # of an electrode's own noise to the median electrode's
_WORKING_SHARE = 0.8


class Prospects(NamedTuple):
    auc: float  # of a felt stimulus with a P2 of 16 uV
    electrode: str | None  # the one most worth mending, if any is bad
    trouble: str  # what is wrong with it


def prospects(detector: Detector) -> Prospects:
    size = _REACHED * detector.response.typical_size()
    separation = size / math.hypot(1, size / _MOST_SEPARATION)
    return Prospects(0.5 + 0.5 * math.erf(separation / 2), *_worst_electrode(detector))


def _worst_electrode(detector: Detector) -> tuple[str | None, str]:
    background = detector.background
    worst = int(background.working.argmin())
    if (working := background.working[worst]) < _WORKING_SHARE:
        return detector.labels[worst], f"gave no usable EEG for {1 - working:.0%} of the baseline"
    used = [detector.labels[column] for column in background.used]
    if groups := bridges(background):
        first, *others = (used[column] for column in max(groups, key=len))
        twins = ", ".join(others[:3]) + " and more" * (len(others) > 3)
        return first, f"reads the same as {twins}: gel may join them, and flatter this outlook"
    # What no other electrode explains is an electrode's own noise. At the rim of the cap there
    # are fewer neighbours to explain anything, so each is set against what its place would give.
    own = np.diag(np.linalg.inv(background.error_covariance)) ** -0.5
    own *= np.diag(np.linalg.inv(background.usual)) ** 0.5
    worst, ratio = int(own.argmax()), float(own.max() / np.median(own))
    if ratio < _NOISY_RATIO:
        return None, ""
    return used[worst], f"is {ratio:.0f} times as noisy as the others"
