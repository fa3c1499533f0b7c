"""A second, naive reading of conveyor schedules, for judging the verifier with Stim's flows."""

import stim

from shuttlec.devices import conveyor as native
from shuttlec.ir.schedule import Outcomes, Repeat


def unrolled(items):
    for item in items:
        if isinstance(item, Repeat):
            for _ in range(item.count):
                yield from unrolled(item.body)
        else:
            yield item


def naive_circuit(schedule):
    """The circuit after the initialisation, and (record, flip) for each outcome of each round.

    An ancilla is one qubit in |+⟩, and a gate at a site with no data spin does nothing.
    """
    data = schedule.layout.data.tolist()
    ancilla = {site: len(data) + i for i, site in enumerate(schedule.layout.ancillas.tolist())}
    lines, rounds, offset, records = [], [], 0, 0
    steps = list(unrolled(schedule.steps))
    for step in steps[[type(step) for step in steps].index(Outcomes) + 1 :]:
        facing = {site + offset: qubit for qubit, site in enumerate(data)}
        sites = step.sites.tolist() if hasattr(step, "sites") else []
        if isinstance(step, native.Shift):
            offset += step.by
        elif isinstance(step, native.Hadamard):
            lines += [f"H {qubit}" for qubit in range(len(data))]
        elif isinstance(step, native.Phase):
            lines += [f"{step.gate} {facing[site]}" for site in sites if site in facing]
        elif isinstance(step, native.CZ):
            lines += [f"CZ {facing[site]} {ancilla[site]}" for site in sites if site in facing]
        elif isinstance(step, native.Singlet):
            lines += [f"RX {ancilla[site]}" for site in sites]
        elif isinstance(step, native.Readout):
            lines += [f"MX {ancilla[site]}" for site in sites]
            records += len(sites)
        elif isinstance(step, Outcomes):
            backs = enumerate(step.records[:, 0].tolist())
            rounds.append([(records - back, row in step.flips) for row, back in backs])
    return stim.Circuit("\n".join(lines)), rounds


def pauli_strings(table, size):
    return [stim.PauliString(size) * stim.PauliString(text) for text in table.texts()]


def behaves(schedule, code):
    """Whether `prepare Z; cycle N` reports every check rightly and keeps the logical operators."""
    circuit, rounds = naive_circuit(schedule)
    if len(rounds) != schedule.checks.rounds:
        return False
    checks = pauli_strings(schedule.checks.check_sets[1].operators, code.n)
    kept = checks + pauli_strings(code.logical_x, code.n) + pauli_strings(code.logical_z, code.n)
    flows = [stim.Flow(input=operator, output=operator) for operator in kept]
    for outcomes in rounds:
        for check, (record, flip) in zip(checks, outcomes, strict=True):
            if not 0 <= record < circuit.num_measurements:
                return False
            flows.append(stim.Flow(input=-check if flip else check, measurements=[record]))
    return circuit.has_all_flows(flows)
