"""Noiseless logical results of a compiled program."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from numbers import Integral
from typing import NamedTuple

from shuttlec import driver, limits
from shuttlec.errors import InputError, Position, located
from shuttlec.ir import logical
from shuttlec.ir.logical import LogicalProgram
from shuttlec.passes import Pipeline, common

_LOGICAL_PASSES = (
    common.Resolve,
    common.CommuteCliffords,
    common.FindObservables,
    common.ExpandGadgets,
)


class Counts(NamedTuple):
    level: str
    """`schedule` if the lifted circuit was sampled, `logical` if the lowered program was."""
    results: tuple[str, ...]
    counts: dict[str, int]


def sample(
    source: driver.Source,
    target: driver.Target = "conveyor",
    params: Mapping[str, int] | None = None,
    *,
    shots: int = 1024,
    seed: int = 0,
    settings: Mapping[str, object] | None = None,
    precision: float | None = None,
    distil: int = 0,
) -> Counts:
    """Compile a program and count its results without noise, as `shuttlec run` does."""
    if not (
        isinstance(shots, Integral)
        and isinstance(seed, Integral)
        and shots > 0
        and 0 <= seed < 2**63
    ):
        raise InputError(
            f"cannot run {shots} shots with seed {seed}",
            "use whole numbers: 1 or more shots, and a seed from 0",
        )
    limits.enforce(shots, 10**9, "shots", "use fewer")
    loaded = driver.read_source(source, precision)
    device = driver.device_for(target, settings)
    passes = driver.backend_for(device).pipeline().passes
    front = tuple(stage for stage in passes if isinstance(stage, _LOGICAL_PASSES))
    lowered = driver.lower(loaded.program, device, params, 1, Pipeline(front), distil=distil)[-1]
    needs_magic = isinstance(lowered, LogicalProgram) and any(map(_is_magic, lowered.body))

    # The gadgets pass refuses what its target cannot run. Without it, only compiling will tell.
    if not needs_magic or not any(isinstance(stage, common.ExpandGadgets) for stage in front):
        compiled = driver.compile(loaded.program, device, params, distil=distil)
    with located(Position(loaded.program.file)):
        if needs_magic:
            from shuttlec.run.state_vector import sample_program

            level, results, found = "logical", lowered.results, sample_program(lowered, shots, seed)
        else:
            from shuttlec.run.stabiliser import sample_lifted

            level, results = "schedule", compiled.schedule.checks.results
            found = sample_lifted(compiled.lifted, shots, seed)

    names = tuple(name for name, _ in results)
    counts: Counter[str] = Counter()
    for bits, times in found.items():
        if loaded.registers is None:
            counts["".join(map(str, bits))] += times
        else:
            counts[loaded.key(dict(zip(names, bits, strict=True)))] += times
    if loaded.registers is not None:
        names = tuple(name for register in loaded.registers for name in register)
    return Counts(level, names, dict(sorted(counts.items())))


def _is_magic(operation: logical.Operation) -> bool:
    match operation:
        case logical.Inject(_, "T") | logical.Rotate(_, 8):
            return True
        case logical.If(_, body):
            return any(map(_is_magic, body))
    return False
