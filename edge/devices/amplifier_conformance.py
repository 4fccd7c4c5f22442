"""Checks an amplifier's driver against the contract that a run relies on.

Run it with the amplifier on: python -m edge.devices.amplifier_conformance KIND[:WHERE]
It takes about 15 s, uses the saved set-up, and drives no stimulator.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from edge.devices.amplifier import (
    TROUBLE_S,
    Amplifier,
    Chunk,
    MeasuresImpedance,
    SeeksMarkers,
    StreamSettings,
    WakesOnDemand,
)
from edge.devices.amplifier_registry import choose, open_amplifier
from edge.devices.conformance import report
from edge.formats.columns import LARGEST_STEP_UV, SMALLEST_STEP_UV, typical_step

_LISTEN_S = 3.0
_IMPEDANCE_S = 30.0
_TIMEOUT_S = 0.02
_LATE_S = 0.1  # past its timeout
_Results = Iterator[tuple[str, bool]]


def _own_time_s() -> float:
    """The time, less what this thread has spent waiting for a core, where Linux tells that."""
    try:
        queued_ns = int(Path("/proc/thread-self/schedstat").read_text().split()[1])
    except OSError:
        queued_ns = 0
    return time.monotonic() - queued_ns / 1e9


class _Listener:
    """Reads as a run does, and notes which rules any chunk has broken."""

    def __init__(self, amplifier: Amplifier) -> None:
        self.amplifier = amplifier
        self.samples = self.slow_reads = 0
        self.broken: set[str] = set()
        self.longest_silence_s = 0.0
        self._heard_s = time.monotonic()
        self._lag_s = math.inf  # the least by which the clock has been ahead of the samples
        self._checked = (0.0, 0.0)  # when the rate was last checked, and that lag then
        self._last_uv = self._copy_uv = np.empty(0, np.float32)

    def read(self) -> Chunk:
        asked_s = _own_time_s()
        chunk = self.amplifier.read(_TIMEOUT_S)
        now_s, samples_uv = time.monotonic(), chunk.samples_uv
        self.slow_reads += _own_time_s() - asked_s > _TIMEOUT_S + _LATE_S
        first, self.samples = self.samples, self.samples + len(samples_uv)
        self._lag_s = min(self._lag_s, now_s - self.samples / self.amplifier.info.rate_hz)
        held = {
            "shape": samples_uv.dtype == np.float32
            and samples_uv.flags.c_contiguous
            and samples_uv.shape[1:] == (len(self.amplifier.info.labels),),
            "owner": np.array_equal(self._last_uv, self._copy_uv, equal_nan=True),
            "markers": all(
                0 <= m.sample <= self.samples and 0 < m.code < 256 for m in chunk.markers
            ),
            "gaps": all(
                first <= gap.sample < gap.sample + gap.length <= self.samples
                and (np.isnan(samples_uv[gap.sample - first :][: gap.length]) != gap.filled).all()
                for gap in chunk.gaps
            ),
            "arrival": chunk.arrived_s is None or now_s - _LISTEN_S < chunk.arrived_s <= now_s,
        }
        self.broken |= {rule for rule in held if not held[rule]}
        if len(samples_uv):
            self._heard_s, self._last_uv, self._copy_uv = now_s, samples_uv, samples_uv.copy()
        else:  # only then, or the time spent here between reads would count
            self.longest_silence_s = max(self.longest_silence_s, now_s - self._heard_s)
        return chunk

    def listen(self, seconds: float, until_impedance: bool = False) -> list[Chunk]:
        chunks, end_s = [], time.monotonic() + seconds
        while time.monotonic() < end_s:
            chunks.append(self.read())
            if until_impedance and chunks[-1].impedance_kohm is not None:
                break
        return chunks

    def keeps_time(self) -> bool:
        """Whether samples have come at the declared rate since the last call.

        It goes by the least delayed chunk of a second, which a busy computer does not move.
        """
        (then_s, before_s), self._lag_s = self._checked, math.inf
        self.listen(1.0)
        self._checked = time.monotonic(), self._lag_s
        return abs(self._lag_s - before_s) < 0.1 + 0.03 * (self._checked[0] - then_s)


def _check_impedance(listener: _Listener, amplifier: MeasuresImpedance) -> _Results:
    began_s = _own_time_s()
    amplifier.start_impedance()
    yield "does not wait in start_impedance", _own_time_s() - began_s < _LATE_S
    kohm = listener.listen(_IMPEDANCE_S, until_impedance=True)[-1].impedance_kohm or {}
    sound = all(value is None or 0 <= value < math.inf for value in kohm.values())
    complete = set(kohm) == set(listener.amplifier.info.labels)
    yield "gives an impedance, or None, for each electrode", sound and complete
    after = listener.listen(1.0)
    yield "gives EEG again afterwards", any(np.isfinite(c.samples_uv).any() for c in after)
    yield "keeps its rate while it measures", listener.keeps_time()


def check(open_device: Callable[[], Amplifier]) -> _Results:
    """Each rule, and whether it held. Raises DeviceError if the amplifier cannot be opened."""
    with closing(open_device()) as amplifier:
        info, listener = amplifier.info, _Listener(amplifier)
        named = all(info.labels) and 0 < len(info.labels) == len(set(info.labels))
        yield "names each channel once", named
        listener.keeps_time()  # from here on
        if isinstance(amplifier, WakesOnDemand):
            amplifier.wake_after(10**6)  # which must not make it overstay
        if isinstance(amplifier, SeeksMarkers):
            began_s = _own_time_s()
            amplifier.seek_markers()
            yield "does not wait in seek_markers", _own_time_s() - began_s < _LATE_S
        chunks = listener.listen(_LISTEN_S)
        yield "keeps the rate that it declares", listener.keeps_time()
        yield "gives float32 [samples, channels]", "shape" not in listener.broken
        if "shape" not in listener.broken:
            step_uv = typical_step(np.concatenate([chunk.samples_uv for chunk in chunks])) or 0
            yield "gives microvolts", SMALLEST_STEP_UV < step_uv < LARGEST_STEP_UV
        if isinstance(amplifier, MeasuresImpedance):
            yield from _check_impedance(listener, amplifier)
        yield "leaves a chunk to its caller", "owner" not in listener.broken
        yield "gives markers of 1 to 255, on its own samples", "markers" not in listener.broken
        yield "says truly where samples were lost", "gaps" not in listener.broken
        yield "times arrivals by time.monotonic", "arrival" not in listener.broken
        yield "keeps to the timeout", listener.slow_reads < 2  # one may be the computer's
        yield "is never silent for long", listener.longest_silence_s < TROUBLE_S
    amplifier.close()
    with closing(open_device()) as again:
        yield "closes twice, and opens again as it was", again.info == info


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or arguments[0].startswith("-"):
        print(__doc__, file=sys.stderr)
        return 2
    return report(check(lambda: open_amplifier(choose(StreamSettings(), arguments[0]))))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
