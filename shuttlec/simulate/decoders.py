"""Samplers for any target: Stim samples the noisy circuit, and a decoder judges each shot."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from shuttlec.errors import UnsupportedError
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.value import Bools
from shuttlec.noise.faults import Faults, as_graph, error_model, require_decodable_size
from shuttlec.simulate.sampling import Experiment, Sampler

Packed = NDArray[np.uint8]
"""A row of bits for each shot, eight to a byte, the lowest first."""

_CHANCE = re.compile(r"error\(([^)]*)\)")


def _require_unlikely(chances: Iterable[float]) -> None:
    if (most := max(chances, default=0)) > 0.5 + 1e-9:
        raise UnsupportedError(
            f"one fault has a chance of {most:.3g}, so a decoder would take it for the rule",
            "keep each error rate at or below 0.5",
        )


class CircuitSampler(Sampler):
    """Samples `circuit`, which is the experiment's own or that with fewer detectors."""

    def __init__(self, experiment: Experiment, circuit: stim.Circuit) -> None:
        super().__init__(experiment)
        self.circuit = circuit

    @abstractmethod
    def predict(self, events: Packed) -> Packed:
        """The observables that flipped, judged from the detectors that did."""

    def discarded(self, events: Packed) -> Bools:
        """The shots that post-selection rejects."""
        return np.zeros(len(events), dtype=bool)

    def sample(self, shots: int, seed: int) -> sinter.AnonTaskStats:
        sampler = self.circuit.compile_detector_sampler(seed=seed)
        events, flips = sampler.sample(shots, bit_packed=True, separate_observables=True)
        if (discarded := self.discarded(events)).any():
            events, flips = events[~discarded], flips[~discarded]
        wrong = (self.predict(events) != flips).any(axis=1)
        return sinter.AnonTaskStats(shots, int(wrong.sum()), int(discarded.sum()))

    def identity(self) -> str:
        return self.experiment.circuit_text


class Matching(CircuitSampler):
    correlated = False

    def __init__(self, experiment: Experiment) -> None:
        # Only correlated matching learns anything from the sectors that hold no observable.
        circuit = experiment.circuit.without_tags()
        require_decodable_size(circuit.num_detectors)
        model = as_graph(circuit) if self.correlated else None
        if model is None:
            circuit, model = experiment.sectors.relevant, experiment.sectors.graph
        super().__init__(experiment, circuit)
        if model is None:
            raise UnsupportedError(
                "matching cannot decode this circuit: some faults flip more than two detectors "
                "and are no sum of faults that flip at most two",
                "use --decoder bposd, or leave the choice to --decoder auto",
            )
        _require_unlikely(map(float, _CHANCE.findall(str(model))))
        name = "pymatching-correlated" if self.correlated else "pymatching"
        self._decoder = sinter.BUILT_IN_DECODERS[name].compile_decoder_for_dem(dem=model)
        work = circuit.num_measurements * (4 if self.correlated else 1)
        self.batch = max(16, 20_000_000 // (work + 50))

    def predict(self, events: Packed) -> Packed:
        return self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)


class CorrelatedMatching(Matching):
    correlated = True


class FaultSampler(CircuitSampler):
    """Decodes by finding a set of the error model's faults that lights the detectors."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment, experiment.sectors.relevant)
        faults = Faults.of(error_model(self.circuit))
        _require_unlikely(faults.chances.tolist())
        checks, logicals = faults.matrices()
        seen = faults.detectors.sizes > 0
        self.checks, self.chances = checks[:, seen], faults.chances[seen]
        self._logicals = logicals[:, seen].tocsr()

    @abstractmethod
    def explain(self, syndromes: NDArray[np.uint8]) -> Iterable[NDArray[np.uint8]]:
        """For each syndrome, a 1 for each fault that is taken to have happened."""

    def predict(self, events: Packed) -> Packed:
        syndromes, which = np.unique(events, axis=0, return_inverse=True)
        flips = np.zeros((len(syndromes), self._logicals.shape[0]), dtype=np.uint8)
        lit = np.flatnonzero(syndromes.any(axis=1))
        bits = np.unpackbits(syndromes[lit], axis=1, count=self.checks.shape[0], bitorder="little")
        for index, faults in zip(lit, self.explain(bits), strict=True):
            flips[index] = self._logicals @ faults % 2
        return np.packbits(flips, axis=1, bitorder="little")[which.ravel()]


class BpOsd(FaultSampler):
    """Min-sum BP as Siegel, Strikis and Fogarty set it, then OSD with a combination sweep."""

    def __init__(self, experiment: Experiment) -> None:
        from ldpc import BpOsdDecoder

        super().__init__(experiment)
        detectors, faults = self.checks.shape
        self.batch = int(np.clip(2e9 / (faults + 100) ** 1.75, 4, 100_000))
        if faults:
            self._decoder = BpOsdDecoder(
                self.checks,
                error_channel=self.chances.tolist(),
                max_iter=32,
                bp_method="minimum_sum",
                ms_scaling_factor=0.625,
                schedule="serial",
                osd_method="osd_cs",
                # ldpc reads past its arrays if the order exceeds the columns outside a basis.
                osd_order=int(np.clip(faults - detectors, 0, 10)),
                input_vector_type="syndrome",
            )

    def explain(self, syndromes: NDArray[np.uint8]) -> Iterable[NDArray[np.uint8]]:
        return (self._decoder.decode(syndrome) for syndrome in syndromes)


class RelayBp(FaultSampler):
    """Relay-BP, then `ldpc`'s localised statistics decoding for the few shots that it leaves."""

    def __init__(self, experiment: Experiment) -> None:
        from ldpc import lsd_decoder

        from shuttlec.simulate.relay import Relay

        super().__init__(experiment)
        self.batch = int(np.clip(4e6 / (len(self.chances) + 100), 16, 100_000))
        self._relay = Relay(self.checks, self.chances)
        if len(self.chances):
            build: Any = lsd_decoder.LsdDecoder  # its stub has the wrong arguments
            self._fallback = build(self.checks, lsd_order=0)

    def explain(self, syndromes: NDArray[np.uint8]) -> Iterable[NDArray[np.uint8]]:
        beliefs, solved = self._relay.beliefs(syndromes.view(bool))
        faults = (beliefs < 0).view(np.uint8)
        for shot in np.flatnonzero(~solved):
            faults[shot] = self._fallback.decode(syndromes[shot], beliefs[shot].astype(float))
        return faults


SAMPLERS: dict[str, type[Sampler]] = {
    "pymatching": Matching,
    "pymatching-correlated": CorrelatedMatching,
    "bposd": BpOsd,
    "relay": RelayBp,
}


def choose(experiment: Experiment) -> str:
    """Matching, if each fault is an edge, or the code is a graph and its hooks are sums of edges.

    Stim can often split the faults of other codes too, but matching then decodes them badly.
    """
    sectors = experiment.sectors
    program = experiment.compilation.schedule.checks
    codes = {layer.checks for layer in program.layers if layer.kind == "round"}
    graph = any(_is_graph(program.check_sets[index].operators) for index in codes)
    matchable = sectors.only_edges or (graph and sectors.graph is not None)
    return "pymatching" if matchable else "bposd"


def _is_graph(checks: PauliTable) -> bool:
    """Whether no X and no Z on a qubit flips more than two checks."""
    flipped = (checks.qubits[checks.paulis != pauli] for pauli in (X, Z))
    return all(np.bincount(qubits).max(initial=0) <= 2 for qubits in flipped)
