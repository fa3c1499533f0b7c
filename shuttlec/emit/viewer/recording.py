"""Runs a schedule on the verifier's machine and keeps a frame for each step. Loops stay folded."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from shuttlec.devices.crossbar import Protocol
from shuttlec.emit.viewer import size
from shuttlec.emit.viewer.drawing import PITCH, Backdrop, Shapes, gate, placed
from shuttlec.emit.viewer.scenes import Action, Scene, scene_of
from shuttlec.emit.viewer.scenes.crossbar import ProtocolScene
from shuttlec.emit.viewer.tracks import Tracks
from shuttlec.emit.viewer.waves import Chart, Waves
from shuttlec.errors import VerificationError
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Branch, Item, Repeat, Schedule, Step, count_steps, is_native
from shuttlec.ir.value import Ints, ints

START = -1
"""The number of the frame that comes before the first step."""
_PASSES_AFTER_FAULT = 40


class Frame(NamedTuple):
    """One step in one state of the device."""

    number: int
    way: tuple[int, ...] = (0,)
    """The stops in `Tracks` that the spins pass, from the step's start to its end."""
    legs: Sequence[float] = ()
    data: Ints = ints()
    ops: Sequence[Op] = ()
    marks: Sequence[Shapes] = ()
    values: Sequence[tuple[str, str]] = ()
    charts: list[Chart] | None = None

    @property
    def style(self) -> str:
        return gate(self.ops[0].name).style if self.ops else "move" if self.legs else "idle"


class Passes(NamedTuple):
    """A loop. After the last of `bodies` they go on from `cycle`; if that is None, it stops."""

    count: int  # type: ignore[assignment]
    bodies: list[list[Node]]
    cycle: int | None


class Arms(NamedTuple):
    choice: Frame
    arms: list[list[Node]]


Node = Frame | Passes | Arms


class Fault(NamedTuple):
    error: VerificationError
    passes: tuple[int, ...]
    """Of the loops around its step, the outermost first. One that is left out is at its last."""
    marks: Sequence[Shapes] = ()


@dataclass
class Recording:
    subject: Schedule | Protocol
    items: Sequence[Item]
    waves: Waves
    tracks: Tracks
    backdrop: Backdrop = field(default=Backdrop((0, 0, 20 * PITCH, 10 * PITCH)))
    nodes: list[Node] = field(default_factory=list)
    fault: Fault | None = None
    trails: bool = False
    doubled: bool = False
    round_lines: set[int] = field(default_factory=set)

    def duration(self, step: Step) -> float:
        if isinstance(self.subject, Protocol) or not is_native(step):
            return 0.0
        device = self.subject.device
        return device.duration(step) if type(step) in device.step_types else 0.0


def record(
    subject: Schedule | Protocol, failure: VerificationError | None, pulses: bool
) -> Recording:
    """Every frame up to the first step that the device cannot carry out."""
    items = subject.shifts if isinstance(subject, Protocol) else subject.steps
    try:
        scene = ProtocolScene(subject) if isinstance(subject, Protocol) else scene_of(subject)
    except VerificationError as error:
        waves, tracks = Waves(None), Tracks(ints().reshape(0, 2))
        waves.absent = ""
        return Recording(
            subject, items, waves, tracks, nodes=[Frame(START)], fault=Fault(error, ())
        )
    places = scene.places()
    size.require_drawable(len(places), size.SPINS, "spins")
    waves = Waves(subject if pulses and isinstance(subject, Schedule) else None)
    recording = Recording(subject, items, waves, Tracks(places))
    recording.trails, recording.doubled = scene.trails, scene.doubled
    recording.round_lines = scene.round_lines()
    _Recorder(recording, scene, failure).run()
    recording.backdrop = scene.backdrop(*recording.tracks.corners)
    return recording


def frames(nodes: Sequence[Node], times: int = 1) -> Iterator[tuple[Frame, int]]:
    """Each loop's last recorded pass and each choice's first arm, with how often they run."""
    for node in nodes:
        if isinstance(node, Passes):
            yield from frames(node.bodies[-1], times * node.count)
        elif isinstance(node, Arms):
            yield from frames([node.choice, *node.arms[0]], times)
        else:
            yield node, times


class _Recorder:
    def __init__(
        self, recording: Recording, scene: Scene, failure: VerificationError | None
    ) -> None:
        self._recording, self._scene, self._failure = recording, scene, failure
        self._tracks, self._waves = recording.tracks, recording.waves
        self._passes: list[int] = []
        self._frames = 0
        self._stopped = False

    def run(self) -> None:
        scene, recording = self._scene, self._recording
        start = Frame(START, data=scene.data(), marks=scene.marks(None), values=scene.values(None))
        self._note_failure(START, None)
        recording.nodes = [start, *self._items(recording.items, 0)]
        if self._failure and not recording.fault:
            recording.fault = Fault(self._failure, ())

    def _items(self, items: Sequence[Item], number: int) -> list[Node]:
        nodes: list[Node] = []
        for item in items:
            if self._stopped:
                break
            if isinstance(item, Repeat):
                nodes += [self._loop(item, number)] if count_steps(item.body) else []
            elif isinstance(item, Branch):
                nodes.append(self._branch(item, number))
            else:
                nodes.append(self._step(item, number))
            number += count_steps([item])
        return nodes

    def _step(self, step: Step, number: int) -> Frame:
        scene, here = self._scene, self._tracks.here
        self._count_frame()
        frame = Frame(number, (here,), (), scene.data(), (), scene.marks(step), scene.values(step))
        if not is_native(step):
            self._note_failure(number, step)
            return frame._replace(charts=[])
        try:
            action = self._apply(step)
        except VerificationError as error:
            error.step, self._stopped = number, True
            if not self._recording.fault:
                self._recording.fault = Fault(error, tuple(self._passes), self._rings(error, step))
            return frame._replace(marks=[*frame.marks, *scene.attempt(step)], charts=[])
        way = (here, *map(self._tracks.visit, [*action.via, scene.places()]))
        if len(set(way)) > 1:
            frame = frame._replace(way=way, legs=action.legs)
        self._note_failure(number, step)
        ops = [op for op in action.ops if len(op.spins)]
        return frame._replace(data=scene.data(), ops=ops, charts=self._waves.charts(step))

    def _apply(self, step: Step) -> Action:
        subject = self._recording.subject
        if isinstance(subject, Schedule) and type(step) not in subject.device.step_types:
            raise VerificationError("native", f"'{step.op}' is not a step of this device")
        return self._scene.apply(step)

    def _branch(self, branch: Branch, number: int) -> Arms:
        choice = self._step(branch, number)
        before = deepcopy(self._scene), self._tracks.here, self._waves.state
        then = self._items(branch.then, number + 1)
        self._scene, self._tracks.here, self._waves.state = before
        otherwise = self._items(branch.otherwise, number + 1 + count_steps(branch.then))
        return Arms(choice, [then, otherwise])

    def _loop(self, loop: Repeat, number: int) -> Passes:
        """Passes are recorded until one would start as an earlier one did."""
        starts: dict[Hashable, int] = {}
        bodies: list[list[Node]] = []
        while len(bodies) < loop.count and not self._stopped:
            if (cycle := starts.setdefault(self._state(), len(bodies))) < len(bodies):
                for done in range((loop.count - cycle) % (len(bodies) - cycle)):
                    self._pass(loop, number, len(bodies) + done)
                return Passes(loop.count, bodies, cycle)
            bodies.append(self._pass(loop, number, len(bodies)))
            if self._recording.fault and len(bodies) > max(
                (_PASSES_AFTER_FAULT, *self._recording.fault.passes)
            ):
                self._stopped |= len(bodies) < loop.count
        return Passes(loop.count, bodies, None)

    def _pass(self, loop: Repeat, number: int, done: int) -> list[Node]:
        self._passes.append(done)
        body = self._items(loop.body, number)
        self._passes.pop()
        return body

    def _state(self) -> Hashable:
        arrays = (np.ascontiguousarray(array).tobytes() for array in self._scene.state())
        return self._waves.state, *(blake2b(array).digest() for array in arrays)

    def _note_failure(self, number: int, step: Step | None) -> None:
        """A failure of the proof. Its spins are found in the first pass that reaches its step."""
        error = self._failure
        is_due = error and number == (START if error.step is None else error.step)
        if error and is_due and not self._recording.fault:
            self._recording.fault = Fault(error, error.passes, self._rings(error, step))

    def _rings(self, error: VerificationError, step: Step | None) -> list[Shapes]:
        blamed = self._scene.blamed(error.message)
        return [placed("ring", "fault", blamed, 13), *self._scene.notes(step, blamed)]

    def _count_frame(self) -> None:
        self._frames += 1
        most = min(size.FRAMES, size.SPIN_FRAMES // max(self._tracks.spins, 1))
        if self._recording.fault and self._frames >= most:
            self._stopped = True  # what follows a fault matters less than showing it
        else:
            size.require_drawable(self._frames, most, f"steps on {self._tracks.spins:,} spins")
