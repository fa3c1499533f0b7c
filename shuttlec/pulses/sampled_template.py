"""A qupulse template that holds samples. Its own tables take quadratic time to build."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from qupulse.expressions import ExpressionScalar
from qupulse.program.waveforms import Waveform
from qupulse.pulses.pulse_template import AtomicPulseTemplate
from qupulse.utils.types import TimeType

from shuttlec.pulses.level import Floats

_ROUNDING = 1e-6
"""Of a sample: a time this little before it counts as its start."""


class SampledPT(AtomicPulseTemplate):  # type: ignore[misc]
    """`length` samples of `period` ns, given as a fraction. A short channel holds its last one."""

    def __init__(
        self,
        samples: Mapping[str, Floats | Sequence[float]],
        length: int,
        period: str,
        measurements: list[Any] | None = None,
        identifier: str | None = None,
        registry: Any = None,
    ) -> None:
        super().__init__(identifier=identifier, measurements=measurements)
        self._samples = {channel: np.asarray(wave, float) for channel, wave in samples.items()}
        self._length, self._period = length, Fraction(period)
        self._register(registry)

    def build_waveform(self, parameters: Any, channel_mapping: Mapping[Any, Any]) -> Any:
        mapped = {channel_mapping[channel]: wave for channel, wave in self._samples.items()}
        mapped.pop(None, None)
        return _Held(mapped, self._length, self._period) if mapped else None

    def get_serialization_data(self, serializer: Any = None) -> dict[str, Any]:
        return super().get_serialization_data(serializer) | {
            "samples": {channel: wave.tolist() for channel, wave in self._samples.items()},
            "length": self._length,
            "period": str(self._period),
            "measurements": self.measurement_declarations,
        }

    @cached_property
    def duration(self) -> Any:
        return ExpressionScalar(str(self._length * self._period))

    @property
    def defined_channels(self) -> set[str]:
        return set(self._samples)

    @property
    def parameter_names(self) -> set[str]:
        return set(self.measurement_parameters)

    @property
    def integral(self) -> dict[str, Any]:
        length, period = self._length, float(self._period)
        return self._each(lambda wave: period * (wave.sum() + wave[-1] * (length - len(wave))))

    @property
    def initial_values(self) -> dict[str, Any]:
        return self._each(lambda wave: wave[0])

    @property
    def final_values(self) -> dict[str, Any]:
        return self._each(lambda wave: wave[-1])

    def _each(self, figure: Any) -> dict[str, Any]:
        return {name: ExpressionScalar(float(figure(wave))) for name, wave in self._samples.items()}


class _Held(Waveform):  # type: ignore[misc]
    def __init__(self, samples: Mapping[Any, Floats], length: int, period: Fraction) -> None:
        super().__init__(TimeType.from_fraction(length * period.numerator, period.denominator))
        self._samples, self._length, self._period = samples, length, period

    def unsafe_sample(
        self, channel: Any, sample_times: Floats, output_array: Floats | None = None
    ) -> Floats:
        indices = (sample_times / float(self._period) + _ROUNDING).astype(np.int64)
        return self._samples[channel].take(indices, mode="clip", out=output_array)

    def constant_value(self, channel: Any) -> float | None:
        wave = self._samples[channel]
        return float(wave[0]) if len(wave) == 1 else None

    def unsafe_get_subset_for_channels(self, channels: AbstractSet[Any]) -> _Held:
        return _Held({name: self._samples[name] for name in channels}, self._length, self._period)

    @property
    def defined_channels(self) -> AbstractSet[Any]:
        return self._samples.keys()

    @cached_property
    def compare_key(self) -> Any:
        waves = frozenset((channel, wave.tobytes()) for channel, wave in self._samples.items())
        return self._length, self._period, waves
