"""The courier's rules, and the gates that its steps cause. It knows nothing of the backend."""

import numpy as np

from shuttlec import Schedule, VerificationError
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Ints, ints
from shuttlec.verify.machine import Machine
from shuttlec_example.courier_device import Couple, Initialise, Move, Reset


class CourierMachine(Machine):
    """Spins are the data qubits in order, and then the ancilla."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        self._ancilla, self._site = schedule.checks.n, 0
        if schedule.checks.n > schedule.device.sites:
            raise VerificationError("row", "there are more data qubits than sites")
        self._move(schedule.layout.start)
        self.data_spins = np.arange(schedule.checks.n)
        self.coords = ints([*((site, 0) for site in self.data_spins), (self._site, 1)])

    def apply(self, step: Step) -> tuple[Op, ...]:
        if isinstance(step, Move):
            self._move(step.by)
            return ()
        if isinstance(step, Initialise):
            return (Op("R", self.data_spins),)
        if isinstance(step, Couple):
            return (Op(f"C{step.pauli}", ints([self._ancilla, self._site])),)
        return (Op("RX" if isinstance(step, Reset) else "MX", ints([self._ancilla])),)

    def state(self) -> list[Ints]:
        return [ints([self._site])]

    def describe(self, spin: int) -> str:
        return "the ancilla" if spin == self._ancilla else f"the data spin at site {spin}"

    def _move(self, by: int) -> None:
        self._site += by
        if not 0 <= self._site < self.schedule.checks.n:
            raise VerificationError("row", f"the ancilla leaves the row, for site {self._site}")
