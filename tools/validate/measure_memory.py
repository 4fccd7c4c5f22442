"""Peak memory of each demo, and of `report`, `export`, `replay` and `score` on its run.

Each protocol is run at its usual length and at ten times that. The limits are 300 MB, and growth
by less than half. The long runs take up to 8 GB of disk in the temporary folder.

Usage: python -m tools.validate.measure_memory [PROTOCOL ...]   (by default every built-in one)
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import msgspec

from edge.protocol.load import built_in_names, load_protocol

LIMIT_MB, MOST_GROWTH, TIMES = 300, 1.5, 10
MOST_TRIALS = 10_000
_LENGTHS = ("trials", "minutes")
_EARLY_STOPS = ("precision_ma", "precision_share")
# The process reads its own peak: the one that wait4 gives starts from its parent's.
_WATCHED = """
import atexit, sys
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
from edge.cli._app import main
main()
"""


def _toml(value: Any, times: int) -> str:
    """A protocol's value as inline TOML, with every length multiplied."""
    if isinstance(value, dict):
        return "{" + ", ".join(_entries(value, times)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(one, times) for one in value) + "]"
    return json.dumps(value)


def _entries(table: dict[str, Any], times: int) -> list[str]:
    return [
        f"{key} = {min(value * times, MOST_TRIALS) if key in _LENGTHS else _toml(value, times)}"
        for key, value in table.items()
        if value is not None and key not in _EARLY_STOPS
    ]


def peak_mb(*arguments: object) -> float:
    """The most resident memory of one `noci-edge` command, in a process of its own."""
    words = list(map(str, arguments))
    done = subprocess.run([sys.executable, "-c", _WATCHED, *words], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr}")
    return int(done.stderr.rpartition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure(name: str, times: int, scratch: Path) -> dict[str, float]:
    protocol, run = scratch / "protocol.toml", scratch / "run"
    table = msgspec.to_builtins(load_protocol(name))
    protocol.write_text("\n".join(_entries(table, times)))
    # A long run's threshold drifts up, and trains at twice it would be skipped at the ceiling.
    effect = 0.4 if any(block.get("train") for block in table["blocks"]) else 1.0
    demo = ("demo", "--headless", "--protocol", protocol, "--effect", effect, "--out", run)
    found = {"demo": peak_mb(*demo)}
    found["EEG"] = sum(path.stat().st_size for path in run.glob("*.eeg")) / 1e6
    found["report"] = peak_mb("report", run)
    found["export"] = peak_mb("export", run, "--out", scratch / "bids")
    shutil.rmtree(scratch / "bids")
    found["replay"] = peak_mb("replay", run)
    markers = (run / "eeg-1.vmrk").read_text().split("=Stimulus,")[1:]
    commonest = max({marker[:4] for marker in markers}, key=[m[:4] for m in markers].count)
    found["score"] = peak_mb("score", run / "eeg-1.vhdr", "--marker", commonest, "--adapt")
    shutil.rmtree(run)
    return found


def main(names: list[str]) -> None:
    commands, over = ("demo", "report", "export", "replay", "score"), []
    print(f"MB at the usual length / at {TIMES} times that\n")
    print(f"| Protocol | EEG | {' | '.join(commands)} |\n{'|---' * (len(commands) + 2)}|")
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            usual, long = (measure(name, times, Path(scratch)) for times in (1, TIMES))
        cells = (f"{usual[key]:.0f} / {long[key]:.0f}" for key in ("EEG", *commands))
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
        over += [
            f"{key} of {name}"
            for key in commands
            if max(usual[key], long[key]) >= LIMIT_MB or long[key] >= MOST_GROWTH * usual[key]
        ]
    if over:
        sys.exit(f"Over the limit: {', '.join(over)}.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(built_in_names()))
