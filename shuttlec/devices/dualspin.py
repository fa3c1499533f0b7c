"""Singlet-triplet qubits on the SpinBus lattice. Each place holds a pair, which moves as one.

A pair's spins are 0 and 1, with |0⟩ = ↑↓ and |1⟩ = ↓↑. In a manipulation zone each spin of the
visitor faces the resident's spin of the same number.
"""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from shuttlec.devices import spinbus
from shuttlec.devices.control import Control, PairPulses
from shuttlec.devices.spinbus import Hadamard, InCells, LaneDevice, Shuttle, cells_text
from shuttlec.devices.units import Duration, Probability
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Section, Step
from shuttlec.ir.value import IntTable, require

UP, DOWN = 0, 1
Tells = Literal["three-way", "singlet", "parity"]


@record
class Singlet(InCells):
    """Prepares the pairs in the readout zones as singlets, which is |−⟩."""

    op = "singlet"


@record
class Coupling(Step):
    """Gates between facing spins."""

    links: IntTable
    """A row for each gate: the cell's column and row, the spin (0 or 1), and UP or DOWN."""

    def validate(self) -> None:
        require(
            self.links.shape[1] == 4 and not (self.links[:, 2:] & ~1).any(),
            "a link is a column, a row, a spin (0 or 1) and a state (0 or 1)",
        )

    def operands(self) -> str:
        kinds = 2 * self.links[:, 2] + self.links[:, 3]
        return "; ".join(
            f"spin {kind // 2} {('up', 'down')[kind % 2]} {cells_text(self.links[rows, :2])}"
            for kind in range(4)
            if len(rows := np.flatnonzero(kinds == kind))
        )


@record
class Exchange(Coupling):
    """CZs: the sign changes when both spins are in the link's state.

    The pulse is the same for either state; only the virtual Z rotations after it differ.
    """

    op = "exchange"


@record
class Drive(Coupling):
    """CNOTs: the resident's spin flips when the visitor's is in the link's state."""

    op = "drive"


@record
class Blockade(InCells):
    """Reads the pairs in the readout zones, in that order.

    `three-way` tells S (0) from T0 (1) from leaked, and `singlet` S (0) from the rest (1).
    `parity` tells only whether a pair has leaked, so it gives no bit that outcomes can name.
    """

    op = "blockade"
    tells: Tells

    def operands(self) -> str:
        return f"{self.tells} {cells_text(self.cells)}"


class Leakage(Section):
    every: Annotated[int, Field(ge=0, le=1_000_000)]


class Durations(spinbus.Durations):
    singlet: Duration
    exchange: Duration
    drive: Duration
    blockade: Duration


class Noise(Section):
    p: Annotated[Probability, Field(le=0.2)]
    shuttle: Annotated[Probability, Field(le=0.5)]


PAIR_STEPS = (Singlet, Exchange, Drive, Blockade)
SINGLE_SPIN_STEPS = (spinbus.Initialise, spinbus.CZ, spinbus.Readout)


class DualSpin(LaneDevice):
    step_types = (Shuttle, Hadamard, *PAIR_STEPS, *SINGLE_SPIN_STEPS)

    kind: Literal["dualspin"]
    encoding: Literal["dual", "single"]
    gates: Literal["auto", "exchange", "driven"]
    readout: Literal["three-way", "separate"]
    leakage: Leakage
    durations: Durations
    noise: Noise
    pulses: PairPulses | None = None
    control: Control | None = None


DEVICE = DualSpin
