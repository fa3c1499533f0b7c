"""Device noise, attached to the replayed steps. One module per target exports a `NOISE` model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace

from shuttlec import plugins
from shuttlec.errors import UnsupportedError
from shuttlec.ir.lifted import Lifted, LiftedItem, Loop, Moment, Op

SOURCES = ("shuttle", "gate", "idle", "readout")


class NoiseModel(ABC):
    def __init__(self, lifted: Lifted) -> None:
        self.lifted = lifted

    @abstractmethod
    def noisy(self, moment: Moment) -> Sequence[Op]:
        """A step's own ops with noise among them. Steps come in order, a loop's body once.

        A channel is an `Op` whose tag is one of `SOURCES`. A readout's `args` are its chance of
        reporting the wrong bit, which counts as `readout`.
        """


def with_device_noise(lifted: Lifted, sources: Collection[str] = SOURCES) -> Lifted:
    """The circuit with its device's noise, or with the part of it that comes from `sources`."""
    kind = lifted.schedule.device.kind
    if (model_type := plugins.find("noise", kind)) is None:
        raise UnsupportedError(
            f"the {kind} target has no noise model",
            "take its noiseless circuit with --emit stim, and add noise of your own",
        )
    model: NoiseModel = model_type(lifted)

    def kept(op: Op) -> bool:
        return op.tag not in SOURCES or (op.tag in sources and any(op.args))

    def selected(op: Op) -> Op:
        return replace(op, args=()) if op.records and "readout" not in sources else op

    def noisy(item: LiftedItem) -> LiftedItem:
        if isinstance(item, Loop):
            return replace(item, body=tuple(map(noisy, item.body)))
        if isinstance(item, Moment):
            return replace(item, ops=tuple(map(selected, filter(kept, model.noisy(item)))))
        return item

    return replace(lifted, items=tuple(map(noisy, lifted.items)))
