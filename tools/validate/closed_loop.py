"""Drives edge.Measurement with uncleaned EEG plus real laser-evoked waves.

NOCI_EDGE_DATA=FOLDER python -m tools.validate.closed_loop [ROW ...] [--runs N] [--people training]
"""

import argparse
import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.measure.measurement import Measurement
from edge.protocol.load import load_protocol
from edge.psychophysics.estimate import Estimate
from edge.signal.channels import BEST_8, MONTAGE_8
from tools.models import people
from tools.validate.added_waves import TEN_TWENTY, AddedWaves
from tools.validate.known_wave import knowing
from tools.validate.virtual_eeg import VirtualEeg


@dataclass(frozen=True)
class Row:
    sets: tuple[str, ...]
    trials: int
    channels: tuple[str, ...] = MONTAGE_8
    interval_s: tuple[float, float] = (3.5, 4.5)
    person: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    known_wave: bool = False


def _quick() -> Row:
    protocol = load_protocol("quick")
    (block,) = protocol.blocks
    options = {
        "precision_share": block.tracks[0].precision_share,
        "baseline_windows": protocol.eeg.baseline_windows,
        "catch_share": block.catch_share,
    }
    return Row(("rest",), block.tracks[0].trials, interval_s=block.interval_s, options=options)


ORDINARY, NOISY, QUICK = Row(("rest",), 50), Row(("cues",), 100), _quick()
NONE = Row(("rest", "cues"), 100, person={"size": 0.0})
REVISION_1 = {"model": "eegnet-8", "baseline_windows": 60}
ROWS = {
    "ordinary": ORDINARY,
    "noisy": NOISY,
    "none": NONE,
    "none-noisy": replace(NONE, sets=("cues",)),
    "ordinary-small": replace(ORDINARY, trials=100, person={"size": 1 / 3}),
    "quick": QUICK,
    "quick-noisy": replace(QUICK, sets=("cues",)),
    "ordinary-plain": replace(ORDINARY, person={"plain": True}),
    "noisy-plain": replace(NOISY, person={"plain": True}),
    "ordinary-shallow": replace(ORDINARY, person={"shallow": True}),
    "noisy-shallow": replace(NOISY, person={"shallow": True}),
    "noisy-known": replace(NOISY, known_wave=True),
    "noisy-best-8": replace(NOISY, channels=BEST_8),
    "noisy-19": replace(NOISY, channels=TEN_TWENTY),
    "noisy-19-plain": replace(NOISY, channels=TEN_TWENTY, person={"plain": True}),
    "noisy-long": replace(NOISY, trials=200),
    "noisy-4": replace(NOISY, channels=("Fz", "T7", "Cz", "Pz")),
    "none-19": replace(NONE, channels=TEN_TWENTY),
    "none-artefact": replace(NONE, person={"size": 0.0, "artefact_uv_per_ma": 2000.0}),
    "ordinary-revision-1": replace(ORDINARY, options=REVISION_1),
    "noisy-revision-1": replace(NOISY, options=REVISION_1),
    "fading": replace(ORDINARY, person={"fade": 0.6}),
    "virtual": Row(("virtual",), 100),
}
PEOPLE = {
    "held-out": {"rest": people.REST_HELD_OUT, "cues": people.CUES_HELD_OUT},
    "training": {"rest": people.REST_TRAINING, "cues": people.CUES_TRAINING},
}
PEOPLE["all"] = {s: PEOPLE["training"][s] + PEOPLE["held-out"][s] for s in ("rest", "cues")}
VIRTUAL = "virtual"  # in the place of a set, and of a name: each seed is a new person


class Outcome(NamedTuple):
    person: str
    estimate: Estimate
    true_ma: float
    stimuli: int
    over_twice: int
    void: int
    minutes: float  # from the start of the baseline
    expected_auc: float
    expected_trials: int


def measure(data: Path, row: Row, name: str, seed: int) -> Outcome:
    person = (
        VirtualEeg(seed, row.channels)
        if name == VIRTUAL
        else AddedWaves(data, name, seed, row.channels, row.trials, **row.person)
    )
    if row.known_wave and isinstance(person, AddedWaves):
        with knowing(person.mean_wave_uv(), row.channels, person.rate_hz):
            return _drive(person, row, name, seed)
    return _drive(person, row, name, seed)


def _drive(person: AddedWaves | VirtualEeg, row: Row, name: str, seed: int) -> Outcome:
    rate_hz, rng = person.rate_hz, np.random.default_rng(seed)
    mains_hz = 60 if name.startswith("S") else 50
    measurement = Measurement(row.channels, rate_hz, row.trials, seed, mains_hz, **row.options)
    while not measurement.ready and person.samples < 300 * rate_hz:
        measurement.push(person.read(round(rate_hz)))
    outlook, onset, given_ma, void = measurement.outlook(), person.samples, [], 0
    while not measurement.done:
        amplitude_ma = measurement.propose()
        person.stimulate(amplitude_ma, onset)
        measurement.stimulated(amplitude_ma, onset)
        onset += round(rng.uniform(*row.interval_s) * rate_hz)
        measurement.push(person.read(onset - person.samples))
        given_ma += [amplitude_ma] * (amplitude_ma > 0)
        void += measurement.void is not None
    over_twice = int((np.array(given_ma) > 2 * np.array(person.thresholds_ma)).sum())
    return Outcome(
        name, measurement.estimate(), float(np.mean(person.thresholds_ma)), len(given_ma),
        over_twice, void, person.samples / rate_hz / 60, outlook.expected_auc,
        outlook.expected_trials,
    )  # fmt: skip


def summary(outcomes: list[Outcome]) -> str:
    """A person with no threshold counts as not within 20%, and as endlessly wide."""
    found = [outcome for outcome in outcomes if outcome.estimate.verdict == "ok"]
    figures = [
        (o.estimate.threshold_ma, o.estimate.low_ma, o.estimate.high_ma, o.true_ma) for o in found
    ]
    got, low, high, true = np.array(figures, float).reshape(-1, 4).T
    widths = np.r_[(high - low) / 2 / got, np.full(len(outcomes) - len(found), 9.99)]

    def median(name: str) -> float:
        return float(np.median([getattr(outcome, name) for outcome in outcomes]))

    def share(name: str) -> float:
        return float(sum(getattr(o, name) for o in outcomes) / sum(o.stimuli for o in outcomes))

    parts = [f"{len(outcomes)} runs", f"threshold {len(found) / len(outcomes):.1%}"]
    if found:
        parts += [
            f"within 20% {(abs(got / true - 1) <= 0.2).sum() / len(outcomes):.1%}",
            f"half-width {np.median(widths):.1%} ({np.median(widths[: len(found)]):.1%} if given)",
            f"coverage {((low <= true) & (true <= high)).mean():.1%}",
            f"bias {np.median(got / true - 1):+.1%}",
        ]
    parts += [
        f"stimuli {median('stimuli'):.0f}",
        f"over twice {median('over_twice'):.0f} ({share('over_twice'):.1%} of all)",
        f"void {share('void'):.1%}",
        f"minutes {median('minutes'):.1f}",
        f"outlook: AUC {median('expected_auc'):.2f}, stimuli {median('expected_trials'):.0f}",
    ]
    return ", ".join(parts)


def run(data: Path, row: Row, group: str, runs: int, first_seed: int) -> list[Outcome]:
    names = [name for kind in row.sets for name in PEOPLE[group].get(kind, [VIRTUAL])]
    names = np.random.default_rng(0).permutation(names).tolist()
    return [measure(data, row, names[k % len(names)], first_seed + k) for k in range(runs)]


def _print_parts(outcomes: list[Outcome]) -> None:
    kept_out = people.REST_HELD_OUT + people.CUES_HELD_OUT
    parts = {"held out": [o for o in outcomes if o.person in kept_out]}
    if any(o.person in people.BRIDGED for o in outcomes):
        for title, part in (("all", outcomes), ("held out", parts["held out"])):
            parts[f"{title}, no gel bridge"] = [o for o in part if o.person not in people.BRIDGED]
    for title, part in parts.items():
        if part:
            print(f"  {title}: {summary(part)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--people", choices=PEOPLE, default="all")
    parser.add_argument("--seed", type=int, default=10_000)
    arguments = parser.parse_args()
    if "NOCI_EDGE_DATA" not in os.environ or not set(arguments.rows) <= set(ROWS):
        parser.error(f"set NOCI_EDGE_DATA, and name rows among {', '.join(ROWS)}")
    data = Path(os.environ["NOCI_EDGE_DATA"])
    for name in arguments.rows or ROWS:
        start_s = time.process_time()
        outcomes = run(data, ROWS[name], arguments.people, arguments.runs, arguments.seed)
        print(f"{name}: {summary(outcomes)} ({time.process_time() - start_s:.0f} s)")
        if arguments.people == "all" and name != VIRTUAL:
            _print_parts(outcomes)


if __name__ == "__main__":
    main()
