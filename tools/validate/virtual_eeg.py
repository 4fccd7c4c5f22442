"""The virtual participant, in the place of `AddedWaves`: its response varies more."""

from edge.devices.stimulator import Stimulus
from edge.simulation.participant import VirtualParticipant
from edge.simulation.person import draw_person


class VirtualEeg:
    rate_hz = 250.0

    def __init__(self, seed: int, channels: tuple[str, ...]) -> None:
        self._participant = VirtualParticipant(draw_person(seed), channels, self.rate_hz, seed)
        self.read = self._participant.read
        self.thresholds_ma: list[float] = []  # at each stimulus

    @property
    def samples(self) -> int:
        return self._participant.samples_read

    def stimulate(self, amplitude_ma: float, onset: int) -> None:
        if amplitude_ma:
            pulses = Stimulus(round(amplitude_ma * 1000), pulses=2, intervals_us=(10_000,))
            self.thresholds_ma.append(self._participant.stimulate(onset, pulses).threshold_ma)
