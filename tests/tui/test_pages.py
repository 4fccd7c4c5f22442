"""Every page, from fixed statuses. After a wanted change: pytest tests/tui --snapshot-update"""

import pytest
from msgspec.structs import replace
from rich.color import ColorSystem

from edge.control.status import Electrode, History, Mark, PastRun, PeriodStatus, Trusted
from edge.journal.entries import Outlook, PeriodResult
from edge.journal.requests import Start, Stop
from tests.tui import scenes
from tests.tui.desk import SIZES, on_a_loop, open_desk, until_shown

# Beyond ASCII, what Debian's console fonts Lat15 and Uni2 (Fixed, Terminus, VGA) all have.
CONSOLE_FONT = set("█•■·─│┤└┴┌┐┘↑↓µ…±")


async def every_scene(desk):
    for name, (status, keys) in scenes.SCENES.items():
        await desk.show(scenes.SEARCHING)
        await desk.show(status)
        await desk.press(*keys.split())
        yield name


@pytest.mark.parametrize("size", SIZES, ids=str)
@on_a_loop
async def test_every_page_looks_right_and_stops_by_key(size, snapshot):
    async with open_desk(size) as desk:
        async for name in every_scene(desk):
            assert desk.text == snapshot(name=name)
            assert ("SIMULATED" in desk.text) == scenes.SCENES[name][0].simulated, name
            assert desk.requests() == [], name
            await desk.press("escape")
            assert desk.requests() == [Stop()], name


@on_a_loop
async def test_every_page_suits_the_linux_console_and_stops_by_touch(monkeypatch):
    monkeypatch.setenv("TERM", "linux")
    async with open_desk((60, 20)) as desk:
        async for name in every_scene(desk):
            assert {c for c in desk.text if not c.isascii()} <= CONSOLE_FONT, name
            for text, style, _ in (part for strip in desk.strips() for part in strip):
                if text.strip():
                    ink, paper = (
                        colour.downgrade(ColorSystem.STANDARD).number
                        for colour in (style.color, style.bgcolor)
                    )
                    assert ink != paper % 8, (name, text)  # it has 8 backgrounds
            if name in ("armed", "warnings", "six tracks"):
                assert "Stimuli, mA" in desk.text and "Cz, µV" in desk.text, name
            await desk.tap("STOP")
            assert desk.requests() == [Stop()], name


@on_a_loop
async def test_no_page_fails_at_one_character():
    async with open_desk() as desk:
        for status, keys in (
            scenes.SCENES[name]
            for name in ("setup keyboard", "details", "answer", "count", "result")
        ):
            await desk.show(status)
            await desk.press(*keys.split())
            await desk.pilot.resize_terminal(1, 1)
            await until_shown(desk, "!")
            assert desk.text == "!"
            await desk.pilot.resize_terminal(80, 24)
            await until_shown(desk, "STOP")


@on_a_loop
async def test_other_peoples_text_stays_text():
    odd = "[b]x[/]\x1b[2J"
    track = scenes.track(odd, block=odd, verdict="no_response", explanation=odd)
    changed = scenes.track("a", periods=(PeriodResult(odd, 1),) * 2)
    base = replace(scenes.READY, participant="P", block=odd, history=History([], [track], None))
    statuses = [
        replace(scenes.SETUP, protocols=[(odd, odd)], protocol=odd),
        replace(scenes.SUMMARY, summary=[(odd, odd)]),
        replace(scenes.DEVICES, devices=[("Amplifier", odd)]),
        replace(scenes.CHECK, electrodes=[Electrode(odd, "flat", 0.0)]),
        replace(scenes.CHECK, participant=odd),
        replace(scenes.SETUP, runs=[PastRun("", odd, "", "")]),
        replace(scenes.SETUP, lookalike=odd),
        replace(scenes.GUIDED, instruction=odd),
        replace(scenes.READY, outlook=Outlook(0.7, 1, 1, None, odd)),
        replace(scenes.ARMED, period=PeriodStatus("a", odd, None)),
        replace(scenes.FOLLOWING, history=replace(scenes.followed(), marks=[Mark("note", odd, 0)])),
        replace(scenes.RESULT, trust={"single": Trusted("bad", "", [odd])}),
        replace(scenes.RESULT, history=History([], [changed], None)),
        replace(base, block="", reason=odd),
        replace(base, block="", warnings=[odd]),
        replace(base, block="", error=odd),
        replace(base, state="armed"),
        replace(base, phase="result", folder=odd),
        replace(scenes.TWO_ANSWERS, cue="answer", choices=(odd, odd)),
    ]
    async with open_desk() as desk:
        for status in statuses:
            await desk.show(status)
            assert "[b]x[/] [2J" in desk.text and "\x1b" not in desk.text, desk.text


@on_a_loop
async def test_an_electrode_is_not_called_ok_beside_an_outlook_that_names_it():
    doubting = replace(scenes.READY, outlook=scenes.OUTLOOK)
    flat = [Electrode("Cz", "ok", 9.0), Electrode("T7", "flat", 0.0)]
    async with open_desk() as desk:
        for status, words in [
            (doubting, "7 of 8 ok  ! T7 in doubt"),
            (replace(doubting, electrodes=flat), "1 of 2 ok  ! T7 flat"),
            (replace(doubting, last_ma=0.1), "all 8 ok"),
        ]:
            await desk.show(status)
            assert words in desk.text, desk.text


@on_a_loop
async def test_nothing_mentions_a_button_when_the_stimulator_has_none():
    async with open_desk() as desk:
        for name, (status, keys) in scenes.SCENES.items():
            instruction = status.instruction if status.needs_button else "Keep still."
            await desk.show(scenes.SEARCHING)
            if not (status.needs_button and status.state == "armed"):
                await desk.show(replace(status, has_button=False, instruction=instruction))
                await desk.press(*keys.split())
                assert "button" not in desk.text.lower(), name
            await desk.press("escape")
        await desk.show(replace(scenes.READY, has_button=False))
        desk.requests()
        await desk.press("s", "y")
        assert desk.requests() == [Start(hold_button=False)]


@on_a_loop
async def test_a_long_id_cannot_push_the_simulated_label_off():
    async with open_desk((60, 20), replace(scenes.FAMILIARISATION, participant="患" * 64)) as desk:
        assert desk.text.split("\n")[0].endswith("SIMULATED")


@on_a_loop
async def test_a_long_reason_and_every_warning_can_be_read():
    warnings = [f"Warning number {number}." for number in range(12)]
    status = replace(scenes.PAUSED, reason=scenes.WARNINGS[1], warnings=warnings)
    async with open_desk((60, 20), status) as desk:
        assert scenes.WARNINGS[1] in desk.words
        assert "12 warnings" in desk.words
        await desk.press("d")
        seen = ""
        for _ in range(3):
            seen += desk.words
            await desk.press("pagedown")
        assert all(warning in seen for warning in warnings)
