"""Finds electrodes that gel has joined, so that they record the same."""

import numpy as np

from edge.classifier.background import Background

# The most variance that the difference of a bridged pair has. Either test alone would mislead:
# on a dense cap all neighbours are alike, and on a noisy one any two good electrodes are quiet.
_OF_THEIR_OWN = 0.025  # as a share of the quieter one's
_OF_UNEXPLAINED = 0.1  # as a share of what the others leave unexplained, in the median electrode


def bridges(background: Background) -> list[list[int]]:
    """Groups of two or more electrodes, by their place in `background.used`."""
    scatter, heard = background.plain_scatter, background.heard
    power = np.diag(scatter)
    apart = power[:, None] + power - 2 * scatter
    # Within the maps that are heard, or an average reference would explain every electrode.
    precision = np.diag(np.linalg.pinv(heard @ scatter @ heard, 1e-9, hermitian=True))
    unexplained = np.median(1 / np.maximum(precision, 1e-12))
    alike = apart < _OF_THEIR_OWN * np.minimum.outer(power, power)
    quiet = apart < _OF_UNEXPLAINED * unexplained
    group = np.arange(len(power))
    for one, other in np.argwhere(np.triu(alike & quiet, 1)):
        group[group == group[other]] = group[one]
    members = (np.flatnonzero(group == name).tolist() for name in np.unique(group))
    return [joined for joined in members if len(joined) > 1]
