"""The choices of `shuttlec simulate --decoder` on the tick-tock target."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from math import prod

import numpy as np
import sinter

from shuttlec.backends.ticktock.planning import Geometry, places
from shuttlec.backends.ticktock.stages import tile_tasks
from shuttlec.devices.ticktock import TickTock
from shuttlec.devices.ticktock_layout import Layout
from shuttlec.emit.stim_text import parities_by_bit
from shuttlec.errors import InputError, UnsupportedError
from shuttlec.ir.schedule import Item, Outcomes, Repeat, Schedule
from shuttlec.ir.value import Bools
from shuttlec.noise.faults import require_decodable_size
from shuttlec.simulate.decoders import CircuitSampler, Packed
from shuttlec.simulate.sampling import Experiment, Sampler, Simulator
from shuttlec.simulate.ticktock.counting import Locations
from shuttlec.simulate.ticktock.decoder import DecodedStage, MessagePassing
from shuttlec.simulate.ticktock.effects import carry_back

_LEAST_P, _MOST_P = 1e-6, 0.1
_SPIN_FAULTS_PER_INSTRUCTION = 5
"""Roughly: an instruction takes about three intervals, on one to three spins."""


def _parts(schedule: Schedule) -> tuple[Layout, TickTock, Geometry]:
    layout, device = schedule.layout, schedule.device
    assert isinstance(layout, Layout) and isinstance(device, TickTock)
    return layout, device, Geometry.of(layout.code.layers, device.ancillas)


def decoder_for(schedule: Schedule) -> MessagePassing:
    """The decoder for the detectors and observables of a schedule's Stim circuit."""
    layout, device, geometry = _parts(schedule)
    runs = tile_tasks(layout, geometry).runs
    stages = [stage for times, body in runs for stage in body * times]
    numbers = [index for index, task in enumerate(layout.plan.tasks) if not task.is_classical]
    layer_of = dict(zip(numbers, schedule.checks.layers, strict=True))
    masks = parities_by_bit(schedule.checks, schedule.checks.observables)
    watched = {basis: [0] * places(layout.plan) for basis in "XZ"}
    decoded = []
    for stage, claim in zip(stages[::-1], _claims(schedule.steps)[::-1], strict=True):
        records: dict[int, int] = defaultdict(int)
        for bit in layer_of[stage.task].bits:
            for back in bit.outcomes.tolist():
                for member in stage.outcomes[-back]:
                    records[member] ^= masks[bit.index]
        steps = stage.circuits[0].instructions
        effects = {basis: carry_back(steps, basis, watched[basis], records) for basis in "XZ"}
        decoded.append(DecodedStage(stage.circuits, effects, len(claim.flags)))
    return MessagePassing(
        geometry.layers,
        decoded[::-1],
        len(schedule.checks.observables),
        float(np.clip(_SPIN_FAULTS_PER_INSTRUCTION * device.noise.p, _LEAST_P, _MOST_P)),
    )


def _claims(items: Sequence[Item]) -> list[Outcomes]:
    """The step that ends each stage, with loops unrolled."""
    claims = []
    for item in items:
        if isinstance(item, Repeat):
            claims += _claims(item.body) * item.count
        elif isinstance(item, Outcomes):
            claims.append(item)
    return claims


class _FaultSampler(CircuitSampler):
    """Draws faults at the device's rates or, with `noise.faults`, that many in every shot."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment, experiment.circuit)
        require_decodable_size(self.circuit.num_detectors)
        _, device, _ = _parts(experiment.compilation.schedule)
        self._faults = device.noise.faults
        self.batch = max(16, 2_000_000 // (self.circuit.num_detectors + 10))
        if self._faults and device.insert.errors:
            raise InputError(
                "noise.faults counts every fault, so it leaves no room for insert.errors",
                "set only one of them",
            )
        if self._faults:
            self._locations = Locations(self.circuit)
            self._locations.require_room(self._faults)

    def sample(self, shots: int, seed: int) -> sinter.AnonTaskStats:
        if not self._faults:
            return super().sample(shots, seed)
        events, flips = self._locations.sample(self._faults, shots, seed)
        kept = ~self.discarded(events)
        wrong = (self.predict(events[kept]) != flips[kept]).any(axis=1)
        counts = Counter(locations=self._locations.count * shots)
        return sinter.AnonTaskStats(shots, int(wrong.sum()), int((~kept).sum()), 0, counts)

    def identity(self) -> str:
        return f"{super().identity()}\n{self._faults}"


class MessagePassingSampler(_FaultSampler):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._decoder = decoder_for(experiment.compilation.schedule)

    def predict(self, events: Packed) -> Packed:
        return self._decoder.predict(events)


class PostSelection(_FaultSampler):
    """Keeps only the shots in which no detector fires."""

    def discarded(self, events: Packed) -> Bools:
        return np.asarray(events.any(axis=1))

    def predict(self, events: Packed) -> Packed:
        return np.zeros((len(events), (self.circuit.num_observables + 7) // 8), dtype=np.uint8)


def _under_plain_noise(general: type[Sampler]) -> type[Sampler]:
    class Guarded(general):  # type: ignore[valid-type,misc]
        def __init__(self, experiment: Experiment) -> None:
            device = _parts(experiment.compilation.schedule)[1]
            if device.insert.errors:
                raise UnsupportedError(
                    "this decoder would be told where insert.errors strikes, and undo too much",
                    "use --decoder message-passing or postselect",
                )
            if device.noise.faults:
                raise UnsupportedError(
                    "this decoder cannot sample by fault count",
                    "use --decoder message-passing or postselect, or set noise.faults=0",
                )
            super().__init__(experiment)

    return Guarded


class TickTockSimulator(Simulator):
    def samplers(self) -> Mapping[str, type[Sampler]]:
        general = {name: _under_plain_noise(kind) for name, kind in super().samplers().items()}
        return {**general, "message-passing": MessagePassingSampler, "postselect": PostSelection}

    def choose(self, experiment: Experiment) -> str:
        layers = _parts(experiment.compilation.schedule)[2].layers
        distance = max(prod(len(layer.logical(basis)) for layer in layers) for basis in "XZ")
        return "message-passing" if distance > 2 else "postselect"
