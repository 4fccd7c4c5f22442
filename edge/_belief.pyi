from edge.arrays import Float32, Floats

class Distribution:
    def below(self, amplitude_ma: float) -> float: ...
    def quantile_ma(self, share: float) -> float: ...

class Weights:
    weight: Float32
    summary: Float32
    total: float
    def __init__(
        self,
        weight: Float32,
        summary: Float32,
        total: float,
        lowest_ma: float,
        log_step: float,
        steepness: Float32,
        drift: Float32,
        fastest: bool = True,
    ) -> None: ...
    def copy(self) -> Weights: ...
    def weigh(
        self, amplitude_ma: float, time: float, terms: Float32, traits: Float32
    ) -> tuple[float, float, float]: ...
    def spread(self, thresholds: bool, share: float, decay: float) -> None: ...
    def at(self, time: float) -> Distribution: ...
    def look_ahead(
        self,
        amplitudes_ma: list[float],
        time: float,
        target_time: float,
        when_unfelt: Floats,
        indifferent: Floats,
    ) -> tuple[list[float], list[float]]: ...
