"""Circuit distance: the fewest faults that flip an observable and no detector."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import stim

from shuttlec.noise.faults import Faults, Sectors, require_decodable_size

_ANY_CHANCE = 0.001
_SEARCH_STEPS = 3_000_000
# Trials of the randomised search, times the faults of the model.
_DECODING_WORK = 200_000


class Distance(NamedTuple):
    faults: int
    exact: bool
    """If not, a logical error of this many faults exists, and a smaller one may."""


def circuit_distance(circuit: stim.Circuit) -> Distance | None:
    """The distance of a noiseless circuit, or None if no faults make a logical error.

    A fault is any Pauli on the spins of one gate or preparation, on one waiting spin, or a
    flipped readout. The device's rates play no part.
    """
    require_decodable_size(circuit.num_detectors)
    sectors = Sectors(_with_every_fault(circuit))
    if sectors.unseen:
        return Distance(1, True)
    # The part of a fault that lies in one sector is a fault too, so the lightest logical error
    # lies within one sector.
    bounds = [found for model in sectors.each_relevant() if (found := _bounds(model))]
    if not bounds:
        return None
    low, high = map(min, zip(*bounds, strict=True))
    return Distance(high, low == high)


def _with_every_fault(circuit: stim.Circuit) -> stim.Circuit:
    lines = []
    for line in str(circuit).split("\n"):
        head, _, targets = line.strip().partition(" ")
        name = head.partition("[")[0].partition("(")[0]
        if name in ("", "}", "REPEAT"):
            lines.append(line)
            continue
        gate, involved = stim.gate_data(name), targets.replace("!", "")
        channel = f"DEPOLARIZE{2 if gate.is_two_qubit_gate else 1}({_ANY_CHANCE}) {involved}"
        if gate.produces_measurements:
            # A fault on either side of a readout also stands for one on a spin that waits.
            lines += [channel, f"{name}({_ANY_CHANCE}) {targets}", channel]
        else:
            lines += [line, channel] if gate.is_unitary or gate.is_reset else [line]
    start = f"DEPOLARIZE1({_ANY_CHANCE}) {' '.join(map(str, range(circuit.num_qubits)))}"
    return stim.Circuit("\n".join([start, *lines]))


def _bounds(model: stim.DetectorErrorModel) -> tuple[int, int] | None:
    """A proved lower bound, and the size of a logical error that was found."""
    faults = Faults.of(model)
    try:
        found: int | None = len(model.shortest_graphlike_error(ignore_ungraphlike_errors=True))
    except ValueError:
        found = None
    if faults.detectors.sizes.max() <= 2:
        return None if found is None else (found, found)
    sizes = [size for size in (found, _lightest_decoded(faults)) if size is not None]
    return _exhaust(faults, min(sizes)) if sizes else None


def _lightest_decoded(faults: Faults) -> int | None:
    """Ask BP-OSD for light sets of faults that flip an observable unseen, with random priors."""
    from ldpc import BpOsdDecoder
    from scipy.sparse import csr_matrix, vstack

    checks, logicals = faults.matrices()
    random = np.random.default_rng(0)
    wanted = np.zeros(faults.detector_count + 1, dtype=np.uint8)
    wanted[-1] = 1
    flippable = np.unique(faults.observables.values)
    trials = max(len(flippable), int(np.clip(_DECODING_WORK // len(faults), 6, 60)))
    sizes = []
    for trial in range(trials):
        row = logicals[flippable[trial % len(flippable)]].toarray()
        # Adding detectors to the observable changes no answer, but moves where BP starts.
        mixed = random.random(faults.detector_count) < 0.1 * (trial % 3)
        row = (row + checks.T @ mixed.astype(np.uint8)) % 2
        matrix = vstack([checks, csr_matrix(row)], format="csr", dtype=np.uint8)
        priors = 0.003 * random.uniform(0.5, 1.5, len(faults))
        chosen = BpOsdDecoder(
            matrix,
            error_channel=priors.tolist(),
            max_iter=30,
            bp_method="minimum_sum",
            ms_scaling_factor=0.9,
            osd_method="osd_cs",
            osd_order=4,
        ).decode(wanted)
        if np.array_equal(matrix @ chosen % 2, wanted):
            sizes.append(int(chosen.sum()))
    return min(sizes, default=None)


def _exhaust(faults: Faults, found: int) -> tuple[int, int]:
    """Rule out smaller logical errors, size by size, until the steps run out."""
    symptoms, flips = [0] * len(faults), [0] * len(faults)
    for masks, rows in ((symptoms, faults.detectors), (flips, faults.observables)):
        for fault, index in zip(rows.owners.tolist(), rows.values.tolist(), strict=True):
            masks[fault] |= 1 << index
    touching, flips_of = defaultdict(list), defaultdict(set)
    entries = faults.detectors.owners.tolist(), faults.detectors.values.tolist()
    for fault, detector in zip(*entries, strict=True):
        touching[detector].append((symptoms[fault], flips[fault]))
        flips_of[symptoms[fault]].add(flips[fault])
    widest, steps = int(faults.detectors.sizes.max()), _SEARCH_STEPS

    def closes(lit: int, flipped: int, left: int) -> bool:
        """Whether `left` more faults can clear the detectors and leave an observable flipped."""
        nonlocal steps
        if left == 1:
            return any(other != flipped for other in flips_of.get(lit, ()))
        if not lit or lit.bit_count() > left * widest or steps < 0:
            return False
        choices = touching[lit.bit_length() - 1]  # one of them must be among the faults
        steps -= len(choices)
        return any(closes(lit ^ more, flipped ^ flip, left - 1) for more, flip in choices)

    starts = [pair for pair in zip(symptoms, flips, strict=True) if pair[1]]
    for size in range(2, found):
        if any(closes(lit, flipped, size - 1) for lit, flipped in starts):
            return size, size
        if steps < 0:
            return size, found
    return found, found
