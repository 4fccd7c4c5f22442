"""The amplitude of a void trial is given again, whatever rescoring has made of the tracker."""

import numpy as np

from edge import Tracker
from edge.devices.amplifier import Chunk
from tests.live.bed import short


def test_a_void_trials_amplitude_is_repeated_though_the_tracker_now_wants_more(bed, monkeypatch):
    monkeypatch.setattr(Tracker, "propose", lambda tracker: 0.04)
    one = bed(short("passive", trials=40))
    one.until(lambda: one.state == "armed")
    one.tamper = lambda chunk: Chunk(np.full_like(chunk.samples_uv, np.nan), chunk.markers)
    one.until(lambda: one.now.open_trial is not None)
    monkeypatch.setattr(Tracker, "propose", lambda tracker: 0.096)
    one.trials(3)
    assert one.amplitudes_ua == [40] * 3
