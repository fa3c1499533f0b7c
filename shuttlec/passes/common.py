"""The passes from a parsed program down to checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from shuttlec.errors import UnsupportedError
from shuttlec.frontend.resolve import resolve
from shuttlec.ir import logical
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.logical import LogicalProgram
from shuttlec.ir.program import Program
from shuttlec.passes.cliffords import commute_cliffords
from shuttlec.passes.gadgets import expand_gadgets
from shuttlec.passes.lowering import lower_to_checks
from shuttlec.passes.observables import with_observables
from shuttlec.passes.pipeline import Context, Pass

Surgery = Literal["none", "css", "universal"]
"""What a backend can do: no merges; X products and Z products; or also dislocations, twists,
magic states and feed-forward."""


class Resolve(Pass):
    """Evaluates parameters, builds codes and checks the use of names."""

    name = "resolve"

    def apply(self, level: Program, context: Context) -> LogicalProgram:
        return resolve(level, context.params)


class CommuteCliffords(Pass):
    """Takes Clifford gates into later rotations and measurements, and merges rotations."""

    name = "cliffords"

    def apply(self, level: LogicalProgram, context: Context) -> LogicalProgram:
        return commute_cliffords(level)


class FindObservables(Pass):
    """Checks that declared observables are deterministic, or finds all that are."""

    name = "observables"

    def apply(self, level: LogicalProgram, context: Context) -> LogicalProgram:
        return with_observables(level)


@dataclass(frozen=True)
class ExpandGadgets(Pass):
    """Turns rotations and conditional operations into measurements on helper patches."""

    name = "gadgets"
    surgery: Surgery = "universal"

    def apply(self, level: LogicalProgram, context: Context) -> LogicalProgram:
        for operation in level.body if self.surgery != "universal" else ():
            if need := self._beyond_the_target(operation):
                raise UnsupportedError(
                    f"this needs {need}, which the {context.device.kind} target does not have",
                    "use --target conveyor",
                    level.position(operation.line),
                )
        return expand_gadgets(level, context.distil)

    def _beyond_the_target(self, operation: logical.Operation) -> str | None:
        match operation:
            case logical.Measure() if self.surgery == "none":
                return "lattice surgery"
            case logical.Rotate() | logical.Inject():
                return "state injection"
            case logical.If(_, (inner,)) if not logical.as_pauli(inner):
                return "feed-forward beyond Pauli gates"
        return None


@dataclass(frozen=True)
class LowerToChecks(Pass):
    """Turns logical operations into layers of checks with their detectors."""

    name = "checks"
    surgery: Surgery = "universal"

    def apply(self, level: LogicalProgram, context: Context) -> CheckProgram:
        return lower_to_checks(level, dislocations=self.surgery == "universal")


def to_checks(surgery: Surgery) -> tuple[Pass, ...]:
    """The passes with which a backend that lowers checks begins."""
    logical_passes = (Resolve(), CommuteCliffords(), FindObservables(), ExpandGadgets(surgery))
    return (*logical_passes, LowerToChecks(surgery))


TO_CHECKS = to_checks("none")
