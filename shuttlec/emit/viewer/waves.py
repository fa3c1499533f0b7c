"""The waveforms of each step, as charts. They come from the pulse level, step by step."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from shuttlec import plugins
from shuttlec.errors import InputError, VerificationError
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import distinct
from shuttlec.pulses.level import Bank, Play, Slot, Waveform
from shuttlec.pulses.shaping import Shaper

_POINTS = 48
"""For a segment, or for each period of it."""
_MOST_POINTS = 400
_MOST_TRACES = 32

Chart = dict[str, Any]


class Waves:
    """Charts name curves by their index in `curves`. Once a step has no pulses, none has."""

    def __init__(self, schedule: Schedule | None) -> None:
        self.curves: list[list[list[float]]] = []
        self.absent = "A protocol names no device, so it has no waveforms."
        self._shaper: Shaper | None = None
        self._indices: dict[Waveform, list[int]] = {}
        self._known: dict[tuple[int, Hashable], tuple[list[Chart], Hashable]] = {}
        if schedule is not None:
            self.absent = "This kind of device has no pulse level."
            try:
                shaper = plugins.find("pulses", schedule.device.kind)
                self._shaper = shaper(schedule) if shaper else None
            except InputError as error:
                self._give_up(error)

    @property
    def state(self) -> Hashable:
        return self._shaper.state if self._shaper else None

    @state.setter
    def state(self, state: Hashable) -> None:
        if self._shaper:
            self._shaper.state = state

    def charts(self, step: Step) -> list[Chart] | None:
        """A chart for each bank of channels that the next step plays."""
        if not self._shaper:
            return None
        key = id(step), self.state
        if key not in self._known:
            try:
                self._known[key] = self._charts(list(self._shaper.slots(step))), self.state
            except (InputError, VerificationError) as error:
                self._give_up(error)
                return None
        charts, self.state = self._known[key]
        return charts

    def _give_up(self, error: InputError | VerificationError) -> None:
        cause = f"{error.cause}; {error.remedy}" if isinstance(error, InputError) else error.message
        self._shaper, self.absent = None, f"No waveforms: {cause}."

    def _charts(self, slots: Sequence[Slot]) -> list[Chart]:
        played: dict[Bank, list[tuple[Play, list[float]]]] = {}
        charts: list[Chart] = []
        start = 0.0
        for slot in slots:
            for play in slot.plays:
                played.setdefault(play.bank, []).append(
                    (play, [_short(start), _short(slot.duration), slot.repeats])
                )
            for window in slot.acquisitions:
                span = [_short(start + window.start), _short(window.duration)]
                charts.append({"title": window.bank.listed(window.channels, 2), "window": span})
            start += slot.duration * slot.repeats
        return [*(self._chart(bank, plays) for bank, plays in played.items()), *charts]

    def _chart(self, bank: Bank, plays: list[tuple[Play, list[float]]]) -> Chart:
        channels = distinct(np.concatenate([play.channels for play, _ in plays]))
        title = bank.listed(channels, 2)
        if bank.carriers:
            low, high = (f"{f(bank.frequencies(channels)):.6g}" for f in (np.min, np.max))
            title += f": I and Q at {low if low == high else f'{low} to {high}'} GHz"
        colours: dict[int, int] = {}
        traces = {
            (curve, colours.setdefault(curve, len(colours)), *timing): None
            for play, timing in plays
            for curve in self._curves(play.waveform)
        }
        if len(colours) > _MOST_TRACES:
            title += f" ({_MOST_TRACES} of {len(colours)} waveforms)"
        return {"title": title, "traces": [trace for trace in traces if trace[1] < _MOST_TRACES]}

    def _curves(self, waveform: Waveform) -> list[int]:
        if waveform not in self._indices:
            times, values, start = [], [], 0.0
            for segment in waveform:
                periods = abs(segment.cycles) if segment.shape in ("sine", "tone") else 1
                count = 1 if segment.shape == "hold" else max(round(_POINTS * periods), 1)
                u = np.linspace(0, 1, min(count, _MOST_POINTS) + 1)
                times += (start + segment.duration * u).tolist()
                values.append(segment.at(u))
                start += segment.duration
            signal = np.concatenate(values)
            floor = 1e-9 * abs(signal).max()
            parts = [signal.real, signal.imag] if np.iscomplexobj(signal) else [signal]
            self._indices[waveform] = [len(self.curves) + n for n in range(len(parts))]
            for part in parts:
                levels = np.where(abs(part) > floor, part, 0).tolist()
                self.curves.append([[*map(_short, times)], [_short(v, 4) for v in levels]])
        return self._indices[waveform]


def _short(number: float, digits: int = 6) -> float:
    return float(f"{number:.{digits}g}")
