"""Tries every single fault of the device's noise on the circuits lifted from whole schedules."""

import numpy as np
from timing import print_table

import shuttlec
from shuttlec.simulate.ticktock import decoder_for
from shuttlec.simulate.ticktock.counting import Locations

MEMORY = "patch q = {code}\nprepare {basis} q\ncycle 1\nm = readout {basis} q\n"
CNOT = (
    "patch a, b = {code}\nprepare {basis} a b\ncnot a b\n"
    "ra = readout {basis} a\nrb = readout {basis} b\n"
)
SHOR = "concat(phaseflip(3), bitflip(3))"
CASES = [
    ("memory", MEMORY, "fourqubit()", 1),
    ("CNOT", CNOT, "fourqubit()", 1),
    ("CNOT", CNOT, "fourqubit()", 0),
    ("CNOT", CNOT, "concat(phaseflip(2), bitflip(2))", 0),
    ("memory", MEMORY, SHOR, 1),
    ("memory", MEMORY, SHOR, 0),
    ("CNOT", CNOT, SHOR, 0),
    ("CNOT", CNOT, "concat(fourqubit(), fourqubit())", 0),
    ("memory", MEMORY, "concat(phaseflip(2), bitflip(2), phaseflip(2), bitflip(2))", 0),
]
BATCH = 10_000


def row(name, program, code, ancillas):
    totals = np.zeros(3, dtype=int)
    for basis in "XZ":
        source = shuttlec.parse(program.format(code=code, basis=basis))
        settings = {"ancillas": ancillas, "noise.p": 1e-7}
        result = shuttlec.compile(source, "ticktock", settings=settings)
        locations, decoder = Locations(result.to_stim("device")), decoder_for(result.schedule)
        for first in range(0, len(locations), BATCH):
            events, flips = locations.singles(np.arange(first, min(first + BATCH, len(locations))))
            unseen = flips.any(axis=1) & ~events.any(axis=1)
            totals += (
                len(events),
                unseen.sum(),
                (decoder.predict(events) != flips).any(axis=1).sum(),
            )
    return [f"`{code}`", name, result.stats["dots"], *(f"{total:,}" for total in totals)]


if __name__ == "__main__":
    heading = ["Code", "Program", "Dots", "Faults", "Harmful and unseen", "Not corrected"]
    print_table(heading, [row(*case) for case in CASES])
