"""Samplers for any target: Stim samples the noisy circuit, and a library decodes it."""

from __future__ import annotations

from abc import abstractmethod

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
        name = "pymatching-correlated" if self.correlated else "pymatching"
        self._decoder = sinter.BUILT_IN_DECODERS[name].compile_decoder_for_dem(dem=model)
        work = circuit.num_measurements * (4 if self.correlated else 1)
        self.batch = max(16, 20_000_000 // (work + 50))

    def predict(self, events: Packed) -> Packed:
        return self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)


class CorrelatedMatching(Matching):
    correlated = True


class BpOsd(CircuitSampler):
    """Min-sum BP as Siegel, Strikis and Fogarty set it, then OSD with a combination sweep."""

    def __init__(self, experiment: Experiment) -> None:
        from ldpc import BpOsdDecoder

        super().__init__(experiment, experiment.sectors.relevant)
        faults = Faults.of(error_model(self.circuit))
        checks, logicals = faults.matrices()
        seen = faults.detectors.sizes > 0
        self._logicals = logicals[:, seen].tocsr()
        self._detectors = faults.detector_count
        self.batch = int(np.clip(2e9 / (len(faults) + 100) ** 1.75, 4, 100_000))
        if seen.any():
            self._decoder = BpOsdDecoder(
                checks[:, seen],
                error_channel=faults.chances[seen].tolist(),
                max_iter=32,
                bp_method="minimum_sum",
                ms_scaling_factor=0.625,
                schedule="serial",
                osd_method="osd_cs",
                # ldpc reads past its arrays if the order exceeds the columns outside a basis.
                osd_order=int(np.clip(seen.sum() - self._detectors, 0, 10)),
                input_vector_type="syndrome",
            )

    def predict(self, events: Packed) -> Packed:
        syndromes, which = np.unique(events, axis=0, return_inverse=True)
        flips = np.zeros((len(syndromes), self._logicals.shape[0]), dtype=np.uint8)
        for index in np.flatnonzero(syndromes.any(axis=1)):
            lit = np.unpackbits(syndromes[index], count=self._detectors, bitorder="little")
            flips[index] = self._logicals @ self._decoder.decode(lit) % 2
        return np.packbits(flips, axis=1, bitorder="little")[which.ravel()]


SAMPLERS: dict[str, type[Sampler]] = {
    "pymatching": Matching,
    "pymatching-correlated": CorrelatedMatching,
    "bposd": BpOsd,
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
