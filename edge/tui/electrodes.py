"""Electrode quality, from the signal, the impedances and the guided check, with what to do."""

from msgspec.structs import replace
from rich.text import Text

from edge.control.status import Electrode
from edge.journal.entries import Impedance, LeadCheck
from edge.tui.theme import BAD, CAUTION, GOOD, MUTED, filled
from edge.tui.views import fitted
from edge.tui.words import counted, paragraphs, styled

Problems = list[tuple[tuple[str, ...], str]]  # some electrodes, and what is wrong with them
Remarks = dict[str, tuple[str, bool]]  # by electrode: some words, and whether they are bad news

_HIGH = "over the limit"
_REMEDIES = {
    "flat": "no signal. Check its lead and plug.",
    "zeros": "the amplifier sends zeros. Check its lead and add gel.",
    "saturated": "out of range. Press it down and add gel.",
    "mains": "hum from the power line. Add gel and check the ground.",
    "noisy": "add gel, and ask the person to relax and keep still.",
    "gap": "samples are missing. Check the amplifier's connection.",
    "dead": "it carries no EEG. Check its lead, then press G.",
    "swapped": "follow both leads to their sockets, then press G.",
    _HIGH: "part the hair, rub the skin and add gel.",
}
_LEADS_FOR_SWAPS = 8  # with fewer, the guided check misses most swaps
_SIGNS = {"blink": "blinks", "clench": "clench", "eyes_closed": "alpha"}


def poor(
    electrodes: list[Electrode], impedance: Impedance | None = None, check: LeadCheck | None = None
) -> Problems:
    """Alike problems stand together, but each swapped pair stands alone."""
    states = {each.label: each.state for each in electrodes if each.state != "ok"}
    pairs = []
    for finding in check.findings if check else ():
        if len(finding.labels) > 1:
            pairs.append((finding.labels, finding.problem))
        else:
            states.setdefault(finding.labels[0], finding.problem)
    for label, kohm in impedance.kohm.items() if impedance else ():
        if impedance and kohm is not None and kohm > impedance.limit_kohm:
            states.setdefault(label, _HIGH)
    return pairs + [
        (tuple(label for label in states if states[label] == state), state)
        for state in dict.fromkeys(states.values())
    ]


def remarks(
    electrodes: list[Electrode], impedance: Impedance | None, check: LeadCheck | None
) -> Remarks:
    """Rounded and of one width, so that nothing is drawn again unless it would look different."""
    wrong = {
        label: state for labels, state in poor(electrodes, impedance, check) for label in labels
    }
    levels = {each.label: f"ok{min(999, round(each.rms_uv)):>4} µV" for each in electrodes}
    found = {}
    for label in dict.fromkeys([*levels, *wrong, *(impedance.kohm if impedance else ())]):
        words = wrong.get(label, levels.get(label, "")).replace(_HIGH, "high").ljust(9)
        if impedance:
            kohm = impedance.kohm.get(label)
            figure = (
                "?" if kohm is None else f"{kohm:.1f}" if kohm < 99 else f"{min(kohm, 9999):.0f}"
            )
            words += f"{figure:>5} kohm"
        found[label] = (words, label in wrong)
    return found


def line(electrodes: list[Electrode], doubted: str | None = None) -> Text:
    """`doubted` is the one that the outlook names. Its signal alone may look sound."""
    electrodes = [
        replace(each, state="in doubt") if (each.label, each.state) == (doubted, "ok") else each
        for each in electrodes
    ]
    text, problems = styled("Electrodes ", MUTED), poor(electrodes)
    if not electrodes:
        return text + styled("no signal", BAD)
    if not problems:
        return text + styled(f"all {len(electrodes)} ok", GOOD)
    sound = sum(each.state == "ok" for each in electrodes)
    named = ", ".join(f"{' '.join(labels)} {state}" for labels, state in problems)
    return text + styled(f"{sound} of {len(electrodes)} ok  ") + styled(f"! {named}", f"bold {BAD}")


def checks_done(check: LeadCheck | None, impedance: Impedance | None, leads: int) -> Text:
    if check is None or check.outcome == "skipped":
        text = styled("Leads not checked: press G.", CAUTION)
    elif check.outcome == "unclear":
        text = styled("! No blink, clench or alpha seen.", CAUTION)
    elif check.outcome == "passed" and leads < _LEADS_FOR_SWAPS:
        text = styled("No dead lead", GOOD) + styled("; too few to tell swaps.", MUTED)
    elif check.outcome == "passed":
        seen = ", ".join(_SIGNS.get(step, step) for step in check.seen)
        text = styled("Leads ok", GOOD) + styled("." if impedance else f"; saw {seen}.", MUTED)
    else:
        text = styled("! Leads failed the check.", f"bold {BAD}")
    return styled(f"Limit {impedance.limit_kohm:g} kohm. ") + text if impedance else text


def remedies(problems: Problems) -> Text:
    return Text("\n").join(
        styled(f"{' '.join(labels)} {state}: ", "bold") + styled(_REMEDIES.get(state, "check it."))
        for labels, state in problems
    )


def advice(total: int, problems: Problems) -> Text:
    if not problems:
        return styled(f"All {total} electrodes are ok." if total else "", f"bold {GOOD}")
    count = len({label for labels, _ in problems for label in labels})
    verdict = styled(f"! Check {counted(count, 'electrode')}.", f"bold {BAD}")
    return Text("\n").join([verdict, remedies(problems)])


def table(width: int, found: Remarks, problems: Problems) -> Text:
    """Every electrode, after what to do about the poor ones."""
    if not found:
        return styled("Waiting for the EEG signal.", MUTED)
    label_width = min(10, max(styled(label).cell_len for label in found))
    cell_width = label_width + 1 + max(len(words) for words, _ in found.values())
    gap = 1 if len(found) > 16 and width < 70 else 2
    across = max(1, min((width + gap) // (cell_width + gap), 4 if len(found) <= 16 else 8))
    cells = []
    for label, (words, bad) in found.items():
        name = fitted(styled(label, "" if bad else "bold"), label_width)
        cell = fitted(name + styled(f" {words}", "" if bad else MUTED), cell_width)
        cells.append(styled(cell.plain, filled(BAD)) if bad else cell)
    lines = [Text(" " * gap).join(cells[at : at + across]) for at in range(0, len(cells), across)]
    return paragraphs(advice(len(found), problems), Text("\n").join(lines))
