"""What a target implements to be simulated in its own way."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from shuttlec.driver import Compilation
from shuttlec.emit.stim_text import stim_text
from shuttlec.noise import SOURCES, with_device_noise

if TYPE_CHECKING:
    import sinter
    import stim

    from shuttlec.noise.faults import Sectors


@dataclass(frozen=True, eq=False)
class Experiment:
    """A verified schedule, and the sources of noise that are switched on."""

    compilation: Compilation
    sources: tuple[str, ...] = SOURCES

    @cached_property
    def circuit_text(self) -> str:
        return stim_text(with_device_noise(self.compilation.lifted, self.sources))

    @property
    def circuit(self) -> stim.Circuit:
        """The lifted circuit with the device's noise."""
        import stim

        return stim.Circuit(self.circuit_text)

    @cached_property
    def sectors(self) -> Sectors:
        from shuttlec.noise.faults import Sectors

        return Sectors(self.circuit)


class Sampler(ABC):
    """Samples and decodes shots of one experiment.

    Each worker builds its own, so it need not be picklable. One is built for every point before
    any is sampled, so `__init__` is the place to raise an `InputError`.
    """

    version: ClassVar[int] = 1
    """Raise it when results change, so that old counts are not added to new ones."""

    batch = 10_000
    """The most shots to ask for at once: about a second's work, judged without a clock."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment

    @abstractmethod
    def sample(self, shots: int, seed: int) -> sinter.AnonTaskStats:
        """Take exactly `shots` shots, discarded ones included. The caller fills in `seconds`."""

    def identity(self) -> str:
        """All that the counts depend on, beside the sampler's name and version."""
        compilation = self.experiment.compilation
        device = compilation.schedule.device.model_dump_json(exclude={"name", "description"})
        parts = device, compilation.schedule, compilation.schedule.checks, self.experiment.sources
        return "\n".join(map(str, parts))


class Simulator:
    """A target's choices of `--decoder`. `simulate/NAME.py` may export one as `SIMULATOR`."""

    def samplers(self) -> Mapping[str, type[Sampler]]:
        from shuttlec.simulate.decoders import SAMPLERS

        return SAMPLERS

    def choose(self, experiment: Experiment) -> str:
        """The choice that `--decoder auto` stands for."""
        from shuttlec.simulate.decoders import choose

        return choose(experiment)
