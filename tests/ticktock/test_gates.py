"""The verifier's short form of a stage is the same operation as its gates written one by one."""

import random

import numpy as np
import pytest
import stim

from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Op
from shuttlec.ir.value import ints
from shuttlec.verify.ticktock.gates import Gates

DOTS = 4


def random_ops(choice):
    names = ["H", "X"] * 3 + ["S", "S_DAG", "Z", "CZ", "CZ", READ_SINGLET, PREPARE_SINGLET, "T"]
    for name in choice.choices(names, k=25):
        if name in ("H", "X"):
            yield Op(name, np.arange(DOTS))
        elif name in ("CZ", READ_SINGLET, PREPARE_SINGLET):
            yield Op(name, ints(choice.choice([[0, 1], [1, 2], [2, 3], [0, 1, 2, 3]])))
        else:
            yield Op(name, ints([choice.randrange(DOTS)]))


def plain_lines(op):
    pairs = op.spins.reshape(-1, min(2, len(op.spins))).tolist()
    if op.name == PREPARE_SINGLET:
        return [f"R {a} {b}\nX {a} {b}\nH {a}\nCX {a} {b}" for a, b in pairs]
    if op.name == READ_SINGLET:
        return [f"MPP !X{a}*X{b} !Z{a}*Z{b}" for a, b in pairs]
    if op.name == "T":
        return [f"R {DOTS}\nCX {op.spins[0]} {DOTS}"]
    return [f"{op.name} {' '.join(map(str, op.spins))}"]


@pytest.mark.parametrize("seed", range(60))
def test_random_gates_keep_their_flows(seed):
    gates, lines, order, hadamards = Gates([str(dot) for dot in range(DOTS)]), [], [], 0
    for op in random_ops(random.Random(seed)):
        gates.add(op)
        lines += plain_lines(op)
        hadamards += op.name == "H"
        if op.name == READ_SINGLET:  # after an odd number of Hadamards, ZZ comes first
            order += [len(order) + (record ^ hadamards % 2) for record in range(len(op.spins))]
    everywhere = f"I {DOTS}\n"
    plain, short = (stim.Circuit(everywhere + text) for text in ("\n".join(lines), gates.text()))
    flows = [
        stim.Flow(
            input=flow.input_copy(),
            output=flow.output_copy(),
            measurements=[order[record] for record in flow.measurements_copy()],
        )
        for flow in plain.flow_generators()
    ]
    assert len(flows) == len(short.flow_generators()) and short.has_all_flows(flows)
