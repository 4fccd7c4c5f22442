"""Times the real engine on the virtual rig, at 32 channels and 1024 Hz, beside the reference."""

import os
import platform
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from edge.benchmark.spread import Spread, spread
from edge.engine.schedule import DEADLINE_S
from edge.journal.entries import Timing
from edge.live.headless import Autopilot
from edge.live.realtime import privileged
from edge.live.runner import Runner
from edge.progress import Progress
from edge.protocol.load import load_protocol
from edge.psychophysics.tracker import Tracker
from edge.runs.order import new_order
from edge.simulation.demo import virtual_setting
from edge.simulation.rig import VirtualRig

BLOCK_TRIALS = 100
CHUNK_SAMPLES = 32
RATE_HZ = 1024
REST_S = 0.004  # before each decision: a real one starts from a processor that has been idle
MAX_FILTER_LOAD = 0.25


class Latency(msgspec.Struct):
    ratios: dict[str, float]  # the reference's median time over ours
    decision_p99_ms: float
    lookahead_ms: float
    stages: dict[str, Spread]
    reference: dict[str, Spread]
    memory_mb: float
    realtime: bool
    keeps_up: bool
    verdict: str
    machine: str


class _Block(NamedTuple):
    timings: list[Timing]
    amplitudes_ma: list[float]
    scores: list[tuple[float, float]]


def resident_mb(pid: int | str = "self") -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def _timed_ms(job: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    job()
    return (time.perf_counter() - started_s) * 1000


def _run_block(seed: int, trials: int, tick: Callable[[], None]) -> tuple[_Block, float]:
    """One block through the whole engine. Also gives the memory in use at its end."""
    block = {"name": "bench", "tracks": [{"name": "bench", "trials": trials}]}
    protocol = load_protocol("threshold-32", blocks=[block])
    with tempfile.TemporaryDirectory() as scratch:
        order = new_order(protocol, "bench", seed, Path(scratch))
        rig = VirtualRig(virtual_setting(order, "healthy"))
        with closing(Runner(order, rig)) as runner:
            engine, pilot, read = runner.engine, Autopilot(runner), rig.amplifier.read
            engine.hurry()  # as a runner does in real time

            def read_and_rest(timeout_s: float) -> object:
                chunk, now = read(timeout_s), engine.snapshot()
                if now.needed_samples and now.samples + len(chunk.samples_uv) >= now.needed_samples:
                    tick()
                    time.sleep(REST_S)
                return chunk

            rig.amplifier.read = read_and_rest  # type: ignore[method-assign, assignment]
            while not runner.ended:
                pilot.step()
            memory_mb = resident_mb()
    run = runner.run()
    scored = [(t.amplitude_ua / 1000, t.pre, t.post) for t in run.trials]
    valid = [(ma, pre, post) for ma, pre, post in scored if pre is not None and post is not None]
    return _Block(run.all(Timing), [v[0] for v in valid], [v[1:] for v in valid]), memory_mb


def _time_stages(block: _Block, times_ms: dict[str, list[float]], tick: Callable[[], None]) -> None:
    """Each stage and its reference in turn, on the block's own trials."""
    # Only now: SciPy would count against the engine's memory.
    from edge.benchmark.filtering import CAPACITY, LabRing, eeg_like, paper_filter
    from edge.benchmark.reference import WINDOW, LabPipeline
    from edge.classifier.bundle import load_model
    from edge.signal.ring import RingBuffer

    samples_uv = eeg_like(4 * RATE_HZ, 32)
    chunk_uv = samples_uv[:CHUNK_SAMPLES]
    window = np.random.default_rng(0).standard_normal((WINDOW, 32), np.float32)
    ring, lab_ring = (kind(32, CAPACITY, paper_filter(), 2) for kind in (RingBuffer, LabRing))
    network, lab = load_model("eegnet-32").network, LabPipeline(samples_uv)
    tracker = Tracker(trials=len(block.scores))
    tracker.observe_baseline(pre for pre, _ in block.scores)
    correct = [post > pre for pre, post in block.scores]

    def track(amplitude_ma: float, pre: float, post: float) -> None:
        tracker.observe(amplitude_ma, pre, post)
        tracker.propose()

    for done, amplitude_ma in enumerate(block.amplitudes_ma, 1):
        for name, job in (
            ("filter", partial(ring.push, chunk_uv)),
            ("lab filter", partial(lab_ring.push, chunk_uv)),
            ("inference", partial(network.run, window)),
            ("lab inference", partial(lab.network.run, window)),
        ):
            job()  # these run many times over, so they are timed warm
            times_ms[name].append(_timed_ms(job))
        times_ms["tracker"].append(_timed_ms(partial(track, amplitude_ma, *block.scores[done - 1])))
        tick()
        time.sleep(REST_S)
        decide = partial(lab.decide, chunk_uv, block.amplitudes_ma[:done], correct[:done])
        times_ms["lab decision"].append(_timed_ms(decide))


def measure(trials: int, progress: Progress) -> Latency:
    times_ms: dict[str, list[float]] = defaultdict(list)
    sizes = [min(BLOCK_TRIALS, trials - start) for start in range(0, trials, BLOCK_TRIALS)]
    memory_mb, ticks = None, 0

    def tick() -> None:
        nonlocal ticks
        ticks += 1
        progress(min(ticks, 2 * trials), 2 * trials)

    with privileged() as granted:
        for seed, size in enumerate(sizes):
            block, used_mb = _run_block(seed, size, tick)
            memory_mb = memory_mb or used_mb
            times_ms["decision"] += [timing.decision_us / 1000 for timing in block.timings]
            times_ms["lookahead"] += [timing.lookahead_us / 1000 for timing in block.timings]
            _time_stages(block, times_ms, tick)
    stages = {
        name: spread(times_ms[name]) for name in ("filter", "inference", "tracker", "decision")
    }
    reference = {name: spread(times_ms[f"lab {name}"]) for name in stages if name != "tracker"}
    keeps_up, verdict = judge(stages["filter"], stages["decision"])
    return Latency(
        ratios={name: round(reference[name].p50_ms / stages[name].p50_ms, 1) for name in reference},
        decision_p99_ms=stages["decision"].p99_ms,
        lookahead_ms=max(times_ms["lookahead"]),
        stages=stages,
        reference=reference,
        memory_mb=round(memory_mb or 0.0, 1),
        realtime=granted.priority,
        keeps_up=keeps_up,
        verdict=" ".join(filter(None, (verdict, granted.notice))),
        machine=f"{platform.machine()}, {os.cpu_count()} cores",
    )


def judge(filtering: Spread, decision: Spread) -> tuple[bool, str]:
    load = filtering.p50_ms / (1000 * CHUNK_SAMPLES / RATE_HZ)
    if load > MAX_FILTER_LOAD:
        return False, f"This device does not keep up: filtering alone takes {load:.0%} of a core."
    slowest = f"its slowest decision took {decision.max_ms:.1f} ms"
    if decision.max_ms > 1000 * DEADLINE_S:
        return (
            False,
            f"This device does not keep up: {slowest}. Close other programs and try again.",
        )
    return True, f"This device keeps up: {slowest}, of {1000 * DEADLINE_S:.0f} ms allowed."
