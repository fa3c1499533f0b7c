"""The rules of a line under global control, and the gates that its pulses cause."""

from __future__ import annotations

import math

import numpy as np

from shuttlec.devices import ticktock as native
from shuttlec.devices.ticktock_layout import Layout
from shuttlec.errors import VerificationError
from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Op
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Ints, ints, repeated, spans
from shuttlec.verify.machine import Checker, Machine, refuse_at
from shuttlec.verify.ticktock.checker import PlanChecker

_QUARTER_TURNS = {1: "S", 2: "Z", 3: "S_DAG"}


class TickTockMachine(Machine):
    """Spin i is whatever sits in dot i.

    Every spin precesses at its own unknown rate. That cancels only where the two sides of an echo
    mirror each other, so Hadamards, singlets and readouts must come at those moments.
    """

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        layout, device = schedule.layout, schedule.device
        assert isinstance(layout, Layout) and isinstance(device, native.TickTock)
        if layout.dots > device.dots:
            raise VerificationError("line", f"{layout.dots} dots are used, of {device.dots}")
        self._device, self._all = device, np.arange(layout.dots)
        self.coords = np.stack([self._all, 0 * self._all], axis=1)
        self.data_spins = ints()
        self._echo, self._hadamard = (Op("X", self._all),), (Op("H", self._all),)
        # Most steps come many times. Each is kept beside its result, so its id is never reused.
        self._shifts: dict[int, tuple[Step, tuple[Op, ...]]] = {}
        self._couplings: dict[int, tuple[Step, Ints]] = {}
        self._begin_interval()

    def _begin_interval(self) -> None:
        self._side = 0
        self._times = [0.0, 0.0]
        self._patterns: list[Ints | None] = [None, None]
        self._loaded = False

    def apply(self, step: Step) -> tuple[Op, ...]:
        if isinstance(step, native.Hadamard):
            self._require_refocused("a Hadamard comes")
            self._begin_interval()
            return self._hadamard
        if self._loaded:
            raise VerificationError(
                "echo", f"'{step.op}' follows a singlet, which dephases unless a Hadamard is next"
            )
        if isinstance(step, native.Echo):
            if self._side:
                raise VerificationError("echo", "an interval has a second echo")
            self._side = 1
            return self._echo
        ops = self._local(step)
        self._times[self._side] += self._device.duration(step)
        return ops

    def _local(self, step: Step) -> tuple[Op, ...]:
        match step:
            case native.Exchange():
                return self._exchange(step)
            case native.Stark():
                if id(step) not in self._shifts:
                    self._shifts[id(step)] = step, self._shift(step)
                return self._shifts[id(step)][1]
            case native.Error(dots):
                self._require_dots(dots)
                return (Op("Z_ERROR", dots, (self._device.insert.chance,), "inserted"),)
            case native.Singlet(pairs):
                self._loaded = True
                return (Op(PREPARE_SINGLET, self._both_spins(pairs)),)
            case native.Readout(pairs):
                if self._side or self._times[0]:
                    raise VerificationError(
                        "echo", "a readout must open its interval; later, the pair has dephased"
                    )
                # S⊗S does not change what the readout tells apart, and makes its Stim model read
                # YY, the one parity that a CZ flips in a tick and in a tock alike.
                spins = self._both_spins(pairs)
                into, back = (Op(name, spins, tag="singlet") for name in ("S", "S_DAG"))
                return into, Op(READ_SINGLET, spins), back
        return ()

    def _exchange(self, step: native.Exchange) -> tuple[Op, ...]:
        """Half a CZ is no Clifford gate. It commutes with the echo, so both halves lift as one."""
        if self._patterns[self._side] is not None:
            raise VerificationError("echo", "one side of an echo has two exchange pulses")
        self._patterns[self._side] = step.raised
        first = self._patterns[0]
        if self._side and (first is None or not _same_dots(first, step.raised)):
            raise VerificationError(
                "echo",
                f"dots {spans(step.raised, 6)} are detuned after the echo, and dots "
                f"{spans(ints() if first is None else first, 6)} before it",
            )
        if not self._side:
            if id(step) not in self._couplings:
                self._couplings[id(step)] = step, self._coupled_spins(step)
            self._coupled = self._couplings[id(step)][1]
            return ()
        return (Op("CZ", self._coupled), Op("S", self._coupled)) if len(self._coupled) else ()

    def _coupled_spins(self, step: native.Exchange) -> Ints:
        self._require_dots(step.raised)
        pairs = step.pairs(len(self._all))
        crowded = pairs[1:][pairs[1:] - pairs[:-1] == 1]
        refuse_at(crowded, "detuning", "exchange is on with both neighbours of dots")
        return _side_by_side(pairs)

    def _shift(self, step: native.Stark) -> tuple[Op, ...]:
        self._require_dots(step.dots)
        quarters = step.eighths // 2 % 4
        gates = [(name, quarters == turns) for turns, name in _QUARTER_TURNS.items()]
        gates.append(("T", step.eighths % 2 == 1))
        return tuple(Op(name, step.dots[chosen]) for name, chosen in gates if chosen.any())

    def _require_refocused(self, what: str) -> None:
        before, after = self._times
        if not self._side:
            raise VerificationError("echo", f"{what} before the interval's echo")
        if (self._patterns[0] is None) != (self._patterns[1] is None):
            raise VerificationError("echo", f"{what} after only half of a CZ")
        if not math.isclose(before, after, rel_tol=1e-12):
            raise VerificationError(
                "echo",
                f"{what} {after:.10g} ns after the echo, but the spins refocus after "
                f"{before:.10g} ns",
            )

    def _require_dots(self, dots: Ints) -> None:
        if not (dots[1:] > dots[:-1]).all():
            refuse_at(repeated(dots), "overlap", "one step names twice the dots")
            dots = np.sort(dots)
        if len(dots) and (dots[0] < 0 or dots[-1] >= len(self._all)):
            outside = dots[(dots < 0) | (dots >= len(self._all))]
            refuse_at(outside, "line", f"dots 0 to {len(self._all) - 1} are in use, but not dots")

    def _both_spins(self, pairs: Ints) -> Ints:
        spins = _side_by_side(pairs)
        self._require_dots(spins)
        return spins

    def state(self) -> list[Ints]:
        patterns = [ints([-1]) if raised is None else raised for raised in self._patterns]
        return [ints([self._side, self._loaded]), np.array(self._times).view(np.int64), *patterns]

    def describe(self, spin: int) -> str:
        return f"the spin in dot {spin}"

    def finish(self) -> None:
        if self._side or self._times[0]:
            raise VerificationError("echo", "the schedule ends in the middle of an interval")

    def checker(self) -> Checker:
        return PlanChecker(self.schedule)


def _side_by_side(pairs: Ints) -> Ints:
    spins = pairs.repeat(2)
    spins[1::2] += 1
    return spins


def _same_dots(left: Ints, right: Ints) -> bool:
    return left is right or np.array_equal(np.sort(left), np.sort(right))
