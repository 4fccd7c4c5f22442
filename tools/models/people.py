"""Which people of the uncleaned public sets made the any-montage model, and which only test it."""

from pathlib import Path

REST_TRAINING = [f"P{number:02}" for number in range(1, 25)]
REST_HELD_OUT = [f"P{number:02}" for number in range(25, 42)]
CUES_TRAINING = ["S002", "S003", "S008", "S012", "S055", "S057", "S109"]
CUES_HELD_OUT = ["S007", "S009", "S013", "S054", "S056"]
# MNE's compute_bridged_electrodes finds F3 and Fz joined in these, and no pair in anyone else.
BRIDGED = ["S007", "S008"]


def files_of(data: Path, person: str) -> list[Path]:
    """In the order recorded. The first of a person with cues may be a minute of rest."""
    return sorted((data / ("raw-rest" if person[0] == "P" else "raw-cues")).glob(f"{person}*.edf"))
