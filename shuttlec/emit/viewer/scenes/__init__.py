"""How each kind of device is drawn. The module of a built-in target exports `SCENE`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from importlib import import_module
from typing import ClassVar, NamedTuple

import numpy as np

from shuttlec import plugins
from shuttlec.emit.viewer.drawing import PITCH, Backdrop, Shapes
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Ints, IntTable, ints
from shuttlec.verify.machine import Machine


class Action(NamedTuple):
    """What a step does to the spins."""

    ops: Sequence[Op] = ()
    via: Sequence[IntTable] = ()
    """Where all spins are between the legs of their way."""
    legs: Sequence[float] = (1.0,)
    """How long each leg takes, in any unit."""


class Scene:
    """Follows the verifier's machine. This one knows nothing of a device but its home sites."""

    trails: ClassVar[bool] = True
    """Whether to draw the way that each spin takes."""
    doubled = False
    """Whether each qubit is a pair of spins."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine

    def apply(self, step: Step) -> Action:
        return Action(self.machine.apply(step))

    def state(self) -> list[Ints]:
        return self.machine.state()

    def places(self) -> IntTable:
        """Where each spin is now."""
        return PITCH * self.machine.coords[:, :2]

    def data(self) -> Ints:
        """The spins that hold data now."""
        return self.machine.data_spins

    def marks(self, step: Step | None) -> list[Shapes]:
        """The lines and sites that a step works, before it is applied. It may break any rule."""
        return []

    def attempt(self, step: Step) -> list[Shapes]:
        """What a step that broke a rule set out to do, beyond its marks."""
        return []

    def values(self, step: Step | None) -> list[tuple[str, str]]:
        """The settings of the lines in a step, before it is applied."""
        return []

    def backdrop(self, low: Ints, high: Ints) -> Backdrop:
        """The device, given the corners of the ground that the spins cover."""
        (left, top), (width, height) = (low - PITCH).tolist(), (high - low + 2 * PITCH).tolist()
        return Backdrop((left, top, width, height))

    def round_lines(self) -> set[int]:
        """The source lines that ask for rounds."""
        return {
            layer.line for layer in self.machine.schedule.checks.layers if layer.kind == "round"
        }

    def blamed(self, message: str) -> IntTable:
        """The places that a verifier's message names."""
        places = self.places()
        names = map(self.machine.describe, range(len(places)))
        named = [
            spin
            for spin, name in enumerate(names)
            if name in message and re.search(rf"{re.escape(name)}(?![0-9])", message)
        ]
        return places[named]

    def notes(self, step: Step | None, blamed: IntTable) -> list[Shapes]:
        """Text beside the places at fault."""
        return []


def scene_of(schedule: Schedule) -> Scene:
    kind = schedule.device.kind
    machine = plugins.load("machines", kind)(schedule)
    if kind in plugins.built_in_targets():
        return import_module(f"{__name__}.{kind}").SCENE(machine)
    return Scene(machine)


def numbers_after(words: str, message: str) -> Ints:
    """The numbers with which a message ends, as in "at sites 3 5..7"."""
    found = re.search(rf"{words} ([-0-9. ]+)(and more)?$", message)
    runs = re.findall(r"(-?[0-9]+)(?:\.\.(-?[0-9]+))?", found[1] if found else "")
    return np.concatenate([ints(), *(np.arange(int(a), int(b or a) + 1) for a, b in runs)])


def points(x: Ints, y: Ints | int) -> IntTable:
    return np.stack(np.broadcast_arrays(x, y), axis=1)


def within(numbers: Ints, end: int) -> Ints:
    return numbers[(numbers >= 0) & (numbers < end)]
