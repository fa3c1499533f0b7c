"""The passes from a parsed program down to checks."""

from __future__ import annotations

from dataclasses import dataclass

from shuttlec.frontend.resolve import resolve
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.logical import LogicalProgram
from shuttlec.ir.program import Program
from shuttlec.passes.lowering import lower_to_checks
from shuttlec.passes.observables import with_observables
from shuttlec.passes.pipeline import Context, Pass


@dataclass(frozen=True)
class Resolve(Pass):
    """Evaluates parameters, builds codes and checks the use of names."""

    name = "resolve"

    def apply(self, level: Program, context: Context) -> LogicalProgram:
        return resolve(level, context.params)


@dataclass(frozen=True)
class FindObservables(Pass):
    """Checks that declared observables are deterministic, or finds all that are."""

    name = "observables"

    def apply(self, level: LogicalProgram, context: Context) -> LogicalProgram:
        return with_observables(level)


@dataclass(frozen=True)
class LowerToChecks(Pass):
    """Turns logical operations into layers of checks with their detectors."""

    name = "checks"

    def apply(self, level: LogicalProgram, context: Context) -> CheckProgram:
        return lower_to_checks(level)


TO_CHECKS: tuple[Pass, ...] = (Resolve(), FindObservables(), LowerToChecks())
