"""A connection to one LSL stream, which comes back by itself when its sender does."""

import ctypes
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from edge.arrays import Floats
from edge.devices.amplifier import GATHER_S, TROUBLE_S
from edge.devices.lsl.library import load_pylsl
from edge.errors import DeviceError
from edge.formats.columns import Numbers
from edge.formats.stream_description import StreamDescription, describe

_CHUNK_S = 0.02  # asked of the sender, whose own choice may be 150 ms
_LONGEST_HOLD_S = 0.05  # of fewer samples than a pull waits for
_BUFFER_S = 60
_MOST_SAMPLES = 1024  # in one pull
_ANSWER_S = 5.0
_RETRY_S = 0.5
_SEARCH_S = 0.8  # liblsl asks its known peers only after 0.5 s, and they need time to answer
BURST_S = 0.15  # samples that arrive within this came as one of the sender's chunks


def search(wait_s: float = _SEARCH_S) -> list[tuple[Any, StreamDescription]]:
    """The streams that answer. They tell their channels only once connected."""
    found = []
    for info in load_pylsl().resolve_streams(max(wait_s, _SEARCH_S)):
        with suppress(ValueError, ParseError):
            found.append((info, describe(info.as_xml())))
    return sorted(found, key=lambda pair: (pair[1].name, pair[1].host))


class StreamConnection:
    """`inlet` is None while the sender is away, and is replaced when it is back.

    liblsl's own recovery is off. It would accept a sender that has been restarted with its
    channels in another order, and it gives up on a source id that several streams share.
    """

    def __init__(self, info: Any) -> None:
        self._closed = threading.Event()
        self._searcher: threading.Thread | None = None
        self._searching = False
        self.changed = False  # whether the sender has been seen again, but not as it was
        self.inlet: Any
        self.inlet, self.stream = _connect(info)

    def reconnect(self) -> None:
        """Call this when the inlet has raised LostError. Returns at once."""
        self.inlet = None
        self.renew()

    def renew(self) -> None:
        """Look for the sender afresh. One that hangs, or loses its cable, raises no error."""
        self._searching = True
        if self._searcher is None or not self._searcher.is_alive():
            self._searcher = threading.Thread(target=self._wait_for_sender, daemon=True)
            self._searcher.start()

    def _wait_for_sender(self) -> None:
        while self._searching and not self._closed.is_set():
            place = (self.stream.name, self.stream.host)
            found = [info for info, brief in search() if (brief.name, brief.host) == place]
            for info in sorted(found, key=lambda info: -info.created_at()):
                with suppress(DeviceError):
                    inlet, stream = _connect(info)
                    self.changed = stream != self.stream
                    if not self.changed and self._is_alive(inlet) and self._searching:  # guard
                        self._searching = False
                        old, self.inlet = self.inlet, None if self._closed.is_set() else inlet
                        self._closed.wait(2 * _LONGEST_HOLD_S)
                        del old  # here, since closing it would hold up the reader
                        break

    def _is_alive(self, inlet: Any) -> bool:
        return True

    def close(self) -> None:
        self._closed.set()
        if self._searcher is not None:  # so that the process does not exit with it inside liblsl
            self._searcher.join(_SEARCH_S + 3 * _RETRY_S)
        self.inlet = None  # pylsl closes it with its last reference


class SignalConnection(StreamConnection):
    """A link to a stream of numbers. It calls liblsl itself, on buffers that are made once."""

    def __init__(self, info: Any) -> None:
        super().__init__(info)
        self._channels = len(self.stream.labels)
        self._values = np.empty((_MOST_SAMPLES, self._channels), self.inlet.value_type)
        self._stamps_s = np.empty(_MOST_SAMPLES)
        self._chunk = min(_samples(info, GATHER_S), _MOST_SAMPLES // 2)
        # By how many samples a pull waits for: the room for those, and for any more.
        self._rooms = [
            (self._room(0, count), self._room(count, _MOST_SAMPLES - count))
            for count in range(self._chunk + 1)
        ]
        self._error = ctypes.c_int()
        self._error_at = ctypes.byref(self._error)
        self._no_wait = ctypes.c_double(0)
        self._pulled_from: Callable[[], Any] = weakref.ref(self.inlet)
        self.heard_s = self._burst_from_s = time.monotonic()
        self.burst = 0  # the samples that last came all at once

    @property
    def silent(self) -> bool:
        return time.monotonic() - self.heard_s > TROUBLE_S

    def _is_alive(self, inlet: Any) -> bool:
        with suppress(RuntimeError):
            return inlet.pull_sample(_RETRY_S)[0] is not None
        return False

    def _room(self, start: int, count: int) -> tuple[object, ...]:
        return (
            ctypes.c_void_p(self._values[start:].ctypes.data),
            ctypes.c_void_p(self._stamps_s[start:].ctypes.data),
            ctypes.c_size_t(count * self._channels),
            ctypes.c_size_t(count),
        )

    def pull(self, timeout_s: float, wanted: int = 0) -> tuple[Numbers, Floats] | None:
        """Sleep until there is a chunk, or the `wanted` samples if fewer, then take all there is.

        The next pull overwrites it. Returns None where the samples stop following on.
        """
        inlet, values, timeout_s = self.inlet, 0, max(timeout_s, 0.0)
        awaited = wanted if 0 < wanted < self._chunk else self._chunk
        first, rest = self._rooms[awaited]
        if inlet is None:
            time.sleep(min(timeout_s, _RETRY_S))
        elif inlet is not self._pulled_from():
            self._pulled_from, self.heard_s = weakref.ref(inlet), time.monotonic()
            return None
        elif values := self._gather(inlet, first, timeout_s):
            if values == awaited * self._channels:
                values += inlet.do_pull_chunk(inlet.obj, *rest, self._no_wait, self._error_at)
        elif self._error.value and inlet is self.inlet:
            self.reconnect()
        if count := values // self._channels:
            self.heard_s, self._searching, self.changed = time.monotonic(), False, False
            if self.heard_s - self._burst_from_s > BURST_S:
                self._burst_from_s, self.burst = self.heard_s, 0
            self.burst += count
        elif self.silent:
            self.renew()
        return self._values[:count], self._stamps_s[:count]

    def _gather(self, inlet: Any, room: tuple[object, ...], timeout_s: float) -> int:
        while True:
            wait_s = ctypes.c_double(min(timeout_s, _LONGEST_HOLD_S))
            values: int = inlet.do_pull_chunk(inlet.obj, *room, wait_s, self._error_at)
            timeout_s -= _LONGEST_HOLD_S
            if values or self._error.value or timeout_s <= 0:
                return values


def _samples(info: Any, span_s: float) -> int:
    return max(1, round(float(info.nominal_srate()) * span_s))


def _connect(info: Any) -> tuple[Any, StreamDescription]:
    try:
        inlet = load_pylsl().StreamInlet(info, _BUFFER_S, _samples(info, _CHUNK_S), recover=False)
        stream = describe(inlet.info(_ANSWER_S).as_xml())
        inlet.open_stream(_ANSWER_S)
    except (RuntimeError, ValueError, ParseError):  # pylsl's errors are all RuntimeErrors
        raise DeviceError(
            f"The stream {info.name()!r} is announced, but cannot be opened. "
            "Check that the sender's firewall lets it through, and restart the sender."
        ) from None
    return inlet, stream
