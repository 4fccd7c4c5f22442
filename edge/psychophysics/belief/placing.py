"""Where to stimulate next."""

import math
from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

from edge._belief import Distribution
from edge.psychophysics.belief.posterior import Posterior
from edge.psychophysics.method import WEAKEST_MA

# Of the amplitudes with at most this risk of being over twice the threshold, the one that says
# most about the threshold is worth 1.
SAFE_RISK = 0.05
EVIDENCE_SPAN = (2.0, 6.0)  # log Bayes factors: from doubtful to sure that there is a response
# Answers at the threshold alone look like pressing at random, so they need evidence for longer.
ANSWER_EVIDENCE_WORTH, ANSWER_EVIDENCE_SPAN = (2.2, 0.3), (5.0, 9.0)
ANSWER_EVIDENCE_FROM = 25  # trials; a shorter block is believed without it
EARLY_TRIALS = (10, 40)
# Amplitudes within about this much of the best one's worth are all likely to be drawn, so that
# the person cannot predict the next.
TEMPERATURE = 0.05

# A weak response to felt stimuli looks much like a clear EEG's response to unfelt ones, at half
# the threshold. Only a stronger stimulus tells them apart, and looking one trial ahead seldom asks
# for it. So a few are as strong as they can be with this risk of being over twice the threshold.
PROBE_RISK = 0.2
PROBE_FROM, PROBE_MEMORY = 5, 100  # stimuli
PROBE_SPREAD = 0.06  # either side of that amplitude, as a share of it
# A threshold is known no better than the size of a felt stimulus's response, which only stimuli
# that are surely felt can show. Looking one trial ahead asks for too few of those as well. Anchors
# are at most this multiple of the threshold, with at most this risk of being over twice it.
ANCHOR_MULTIPLE, ANCHOR_RISK = 1.65, 0.08
ANCHOR_EVIDENCE = 2.0  # with less there are none: there may be no response to measure
# Their share falls as the evidence for each trial rises, since a clear response is soon measured.
ANCHOR_RATES, ANCHOR_SHARES = (0.1, 0.5), (0.28, 0.05)
_CANDIDATES = 10


class Policy(NamedTuple):
    """Pairs hold while a response is in doubt, and after."""

    # The cost of a stimulus that is certainly over twice the threshold, where it is no longer
    # selective for nociceptors.
    overshoot_cost: tuple[float, float]
    early_caution: float  # that cost's factor at first; it falls to 1 over EARLY_TRIALS
    evidence_worth: tuple[float, float]  # of the amplitude that best shows if there is a response
    probe_share: float  # of the latest stimuli, rounded up
    anchors: bool = False


# With no idea of how well a response shows, weak scores may as well come from felt stimuli.
# Anchors would then put over 4% of a shallow cohort's stimuli over twice the threshold.
BLIND = Policy((21.0, 12.0), 2.0, (1.7, 0.15), 0.01)
# With an expected AUC they speak of the threshold, and there is less risk in climbing on them.
INFORMED = Policy((5.0, 5.0), 1.0, (2.5, 0.15), 0.01, anchors=True)
# Only strong stimuli tell a weaker response from a higher threshold, so each period needs many.
FOLLOWING = Policy((8.0, 5.0), 1.0, (1.0, 0.15), 0.14)
ANSWERING = Policy((8.0, 5.0), 1.0, (1.0, 0.15), 0.0)


def ramp(x: float, span: tuple[float, float], values: tuple[float, float]) -> float:
    share = min(max((x - span[0]) / (span[1] - span[0]), 0.0), 1.0)
    return values[0] + share * (values[1] - values[0])


def strong(
    posterior: Posterior,
    now: Distribution,
    given_ma: list[float],
    draws: tuple[float, float],
    policy: Policy,
) -> float | None:
    """A probe or an anchor, if too few of `given_ma` are that strong. Its moment is random."""
    if draws[1] > 0.5 or len(given_ma) < PROBE_FROM:
        return None
    wanted = [(2 * now.quantile_ma(PROBE_RISK), policy.probe_share)]
    if policy.anchors and posterior.evidence > ANCHOR_EVIDENCE:
        anchor_ma = min(2 * now.quantile_ma(ANCHOR_RISK), ANCHOR_MULTIPLE * now.quantile_ma(0.5))
        wanted.append((anchor_ma, ramp(posterior.evidence_rate, ANCHOR_RATES, ANCHOR_SHARES)))
    for usual_ma, share in wanted:
        least_ma = (1 - 2 * PROBE_SPREAD) * usual_ma
        if sum(map(least_ma.__le__, given_ma)) < share * len(given_ma):
            return usual_ma * (1 + PROBE_SPREAD * (2 * draws[0] - 1))
    return None


def place(
    posterior: Posterior,
    now: Distribution,
    aim: float,
    limit_ma: float,
    draws: tuple[float, float],
    policy: Policy,
) -> float:
    """An amplitude up to `limit_ma`, to learn the threshold at trial `aim`."""
    top_ma = max(1.3 * now.quantile_ma(0.95), 2.2 * now.quantile_ma(0.5), 2 * WEAKEST_MA)
    top_ma = min(top_ma, limit_ma)
    bottom_ma = max(min(0.7 * now.quantile_ma(0.05), 0.6 * top_ma), min(WEAKEST_MA, top_ma))
    step = (top_ma / bottom_ma) ** (1 / (_CANDIDATES - 1))
    amplitudes_ma = [bottom_ma * step ** (draws[0] + k) for k in range(_CANDIDATES - 1)]
    amplitudes_ma.append(top_ma)

    gains, surprises = posterior.look_ahead(amplitudes_ma, aim)
    risks = [now.below(amplitude_ma / 2) for amplitude_ma in amplitudes_ma]
    best = max(1e-9, *gains[: max(bisect_left(risks, SAFE_RISK), 1)])
    if posterior.model.answers and posterior.trials >= ANSWER_EVIDENCE_FROM:
        worth = ramp(posterior.evidence, ANSWER_EVIDENCE_SPAN, ANSWER_EVIDENCE_WORTH)
    else:
        worth = ramp(posterior.evidence, EVIDENCE_SPAN, policy.evidence_worth)
    worth /= max(*surprises, 1e-6)
    cost = ramp(posterior.evidence, EVIDENCE_SPAN, policy.overshoot_cost)
    cost *= ramp(posterior.trials, EARLY_TRIALS, (policy.early_caution, 1.0))
    worths = [
        gain / best + surprise * worth - cost * risk
        for risk, gain, surprise in zip(risks, gains, surprises, strict=True)
    ]
    most = max(worths)
    odds = list(accumulate(math.exp((worth - most) / TEMPERATURE) for worth in worths))
    return float(amplitudes_ma[bisect_left(odds, draws[1] * odds[-1])])
