"""CPU time to sample and decode a shot at d = 7 and p = 0.5 %, against Stim with PyMatching."""

import time
from functools import partial

import pymatching
import stim
from sampling import memory
from timing import print_table

import shuttlec
from shuttlec.simulate import Experiment
from shuttlec.simulate.dualspin import SIMULATOR

D, P = 7, 0.005


def plain():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=D,
        rounds=D,
        after_clifford_depolarization=P,
        before_round_data_depolarization=P,
        before_measure_flip_probability=P,
        after_reset_flip_probability=P,
    )
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))

    def sample(shots):
        sampler = circuit.compile_detector_sampler(seed=0)
        events = sampler.sample(shots, bit_packed=True)
        matching.decode_batch(events, bit_packed_shots=True)

    return sample


def ours(code, decoder):
    result = shuttlec.compile(memory(code, "Z"), "dualspin", {"d": D}, settings={"noise.p": P})
    return partial(SIMULATOR.samplers()[decoder](Experiment(result)).sample, seed=0)


def microseconds(sample, shots):
    start = time.process_time()
    sample(shots)
    return (time.process_time() - start) / shots * 1e6


def main():
    runs = {"Stim and PyMatching, plain surface code": (plain(), 20_000)}
    for code in ("surface(d)", "xzzx(d)"):
        for decoder in ("heuristic", "likelihood"):
            runs[f"`{code}`, `{decoder}`"] = ours(code, decoder), 500
    turns = [{name: microseconds(*run) for name, run in runs.items()} for _ in range(3)]
    best = {name: min(turn[name] for turn in turns) for name in runs}
    peer = next(iter(best.values()))
    rows = [[name, f"{cost:.0f}", f"{cost / peer:.0f}×"] for name, cost in best.items()]
    print_table(["Sampler", "µs a shot", "Ratio"], rows)


if __name__ == "__main__":
    main()
