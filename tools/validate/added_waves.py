"""A real person's uncleaned EEG, with a real laser-evoked wave added when a pulse is felt."""

from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from edge.arrays import Float32, Floats
from edge.formats.recording import read_recording
from edge.signal.channels import MASTOIDS, find_channels
from edge.simulation.person import draw_person
from edge.simulation.study.scores import COHORTS, DRIFT, SPREAD_LOG_SD, THRESHOLD_LOG_SD
from tools.models.people import files_of

TEN_TWENTY = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8",
    "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
P2_UV = 16.0
PERSON_LOG_SD, TRIAL_LOG_SD, JITTER_S, UNFELT_SHARE = 0.25, 0.3, 0.02, 0.2


@cache
def background(data: Path, person: str) -> tuple[Float32, float]:
    """All of a person's recordings end to end, [samples, TEN_TWENTY], and their rate."""
    parts: list[Float32] = []
    for path in files_of(data, person):
        recording = read_recording(path)
        part_uv = recording.samples_uv[:, find_channels(recording.labels, TEN_TWENTY)]
        part_uv = part_uv[: np.flatnonzero(part_uv.any(axis=1))[-1]]  # some end in zeros
        parts.append(part_uv)
    return np.concatenate(parts), recording.rate_hz


@cache
def laser_waves(data: Path, rate_hz: float, plain: bool = False) -> list[Floats]:
    """Each of three people's mean response from 0 s on, with a P2 of 16 uV at Cz.

    A mean of 20 trials still holds noise, which a detector can learn as if it were response.
    `plain` takes out most of that: all above 12 Hz, after 0.7 s, or beyond two scalp maps.
    """
    stored = np.load(data / "letswave-lep/lep_single_trials.npz")
    labels, times_s, waves = stored["ch_names"].tolist(), stored["times"], []
    for subject in np.unique(stored["subject"]):
        mean_uv = stored["data_uv"][stored["subject"] == subject].mean(axis=0).T
        mean_uv -= mean_uv[times_s < 0].mean(axis=0)
        mean_uv -= mean_uv[:, find_channels(labels, MASTOIDS)].mean(axis=1, keepdims=True)
        wave = mean_uv[times_s >= 0][:, find_channels(labels, TEN_TWENTY)]
        if plain:
            wave = signal.sosfiltfilt(signal.butter(4, 12, fs=250, output="sos"), wave, axis=0)
            wave = wave[:175] * signal.windows.tukey(175, 0.4)[:, None]
            maps = np.linalg.svd(wave, full_matrices=False)[2][:2]
            wave = wave @ maps.T @ maps
        wave = wave * signal.windows.tukey(len(wave), 0.1)[:, None]
        wave *= P2_UV / wave[62:138, TEN_TWENTY.index("Cz")].max()
        waves.append(signal.resample_poly(wave, *Fraction(round(rate_hz), 250).as_integer_ratio()))
    return waves


class AddedWaves:
    """The threshold and its spread are a virtual participant's, and it drifts by 30%.

    `shallow` takes them from the cohort of `simulate` instead, whose curves are half again as wide.
    """

    def __init__(
        self,
        data: Path,
        person: str,
        seed: int,
        channels: tuple[str, ...],
        trials: int,
        *,
        size: float = 1.0,
        fade: float = 0.2,
        plain: bool = False,
        shallow: bool = False,
        artefact_uv_per_ma: float = 0.0,
    ) -> None:
        self._rng = rng = np.random.default_rng([seed, *person.encode()])
        all_uv, self.rate_hz = background(data, person)
        columns = find_channels(TEN_TWENTY, channels)
        self._eeg_uv = all_uv.take(columns, axis=1)
        self._from = int(rng.integers(len(all_uv)))
        wave = laser_waves(data, self.rate_hz, plain)[rng.integers(3)]
        self._wave_uv = wave[:, columns] * size * rng.lognormal(0, PERSON_LOG_SD)
        virtual = draw_person(seed)
        self._middle_ma, self._drift = virtual.double_10_ma, rng.normal(*DRIFT)
        self._sd_ma = virtual.spread * self._middle_ma
        if shallow:
            group, level = COHORTS["healthy"], rng.lognormal(0, THRESHOLD_LOG_SD)
            spread = group.spread * level**group.spread_power * rng.lognormal(0, SPREAD_LOG_SD)
            self._middle_ma, self._sd_ma = group.threshold_ma * level, group.threshold_ma * spread
        decay = np.exp(-np.arange(round(0.06 * self.rate_hz)) / self.rate_hz / 0.01)
        self._artefact = artefact_uv_per_ma * np.outer(decay, rng.normal(0, 1, len(columns)))
        self._trials, self._fade = trials, fade
        self._added: list[tuple[int, Floats]] = []
        self.thresholds_ma: list[float] = []  # at each stimulus
        self.samples = 0

    def mean_wave_uv(self) -> Floats:
        """Of felt stimuli over the block, [samples, channels]. Jitter blurs it."""
        size = np.exp(TRIAL_LOG_SD**2 / 2) * (1 - self._fade / 2)
        blur = JITTER_S * self.rate_hz
        return np.asarray(size * gaussian_filter1d(self._wave_uv, blur, axis=0, mode="constant"))

    def read(self, count: int) -> Float32:
        start, self.samples = self.samples, self.samples + count
        rows = self._from + np.arange(start, self.samples)
        chunk_uv = self._eeg_uv.take(rows, axis=0, mode="wrap")
        for onset, added_uv in self._added[-4:]:
            first, stop = max(onset, start), min(onset + len(added_uv), self.samples)
            if first < stop:
                chunk_uv[first - start : stop - start] += added_uv[first - onset : stop - onset]
        return chunk_uv

    def stimulate(self, amplitude_ma: float, onset: int) -> None:
        if not amplitude_ma:
            return
        rng, progress = self._rng, min((len(self.thresholds_ma) + 0.5) / self._trials, 1)
        threshold_ma = self._middle_ma * (1 + self._drift * (progress - 0.5))
        self.thresholds_ma.append(threshold_ma)
        chance = ndtr((amplitude_ma - threshold_ma) / self._sd_ma)
        share = 1.0 if rng.random() < chance else UNFELT_SHARE * chance
        share *= rng.lognormal(0, TRIAL_LOG_SD) * (1 - self._fade * progress)
        late = round(rng.normal(0, JITTER_S) * self.rate_hz)
        self._added.append((onset + max(late, 0), share * self._wave_uv[max(-late, 0) :]))
        self._added.append((onset, amplitude_ma * self._artefact))
