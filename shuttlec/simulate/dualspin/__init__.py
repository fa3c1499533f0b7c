"""Simulation of dual-spin schedules that follows each leak, and decoders that use the flags."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import sinter

from shuttlec.simulate.dualspin.heuristic import HeuristicDecoder
from shuttlec.simulate.dualspin.likelihood import LikelihoodDecoder
from shuttlec.simulate.dualspin.model import LeakageModel, Shots
from shuttlec.simulate.sampling import Experiment, Sampler, Simulator

__all__ = ["SIMULATOR", "HeuristicDecoder", "LeakageModel", "LikelihoodDecoder", "Shots"]


class _LeakageSampler(Sampler):
    decoder_type: ClassVar[type[HeuristicDecoder | LikelihoodDecoder]]

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._model = LeakageModel(experiment.compilation.lifted, experiment.sources)
        self._decoder = self.decoder_type(self._model)
        self.batch = max(4, 400_000 // (self._model.detectors + 100))

    def sample(self, shots: int, seed: int) -> sinter.AnonTaskStats:
        events, leaks, flips = self._model.sample(shots, seed)
        wrong = (self._decoder.decode(events, leaks) != flips).any(axis=1)
        return sinter.AnonTaskStats(shots, int(wrong.sum()))

    def identity(self) -> str:
        spins, device = self._model.spins, self._model.schedule.device
        keys = device.model_dump_json(include={"noise", "readout"})
        return "\n".join([keys, *spins.lines, repr(spins.effects)])


class _Heuristic(_LeakageSampler):
    decoder_type = HeuristicDecoder


class _Likelihood(_LeakageSampler):
    decoder_type = LikelihoodDecoder


class DualSpinSimulator(Simulator):
    def samplers(self) -> Mapping[str, type[Sampler]]:
        return {**super().samplers(), "heuristic": _Heuristic, "likelihood": _Likelihood}

    def choose(self, experiment: Experiment) -> str:
        single = getattr(experiment.compilation.schedule.device, "encoding", "") == "single"
        return super().choose(experiment) if single else "likelihood"


SIMULATOR = DualSpinSimulator()
