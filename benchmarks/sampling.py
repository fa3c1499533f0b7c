"""What the Monte Carlo benchmarks share."""

import argparse
from dataclasses import replace
from pathlib import Path

import shuttlec
from shuttlec.simulate import collect


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--effort", type=float, default=1, help="multiply shots and errors")
    parser.add_argument("--workers", type=int, help="processes; by default, one a core")
    parser.add_argument("--counts", type=Path, help="a CSV to go on from and add to")
    return parser


def memory(code, basis, name=None):
    """A memory of d rounds. Its name tells its counts from those of other programs."""
    text = f"param d = 3\npatch q = {code}\nprepare {basis} q\ncycle d\nm = readout {basis} q\n"
    return replace(shuttlec.parse(text), file=name or f"{code} {basis}")


def sample(given, program, target, distances, settings, shots, errors=None, **options):
    return collect(
        program,
        target,
        {"d": distances},
        settings=settings,
        shots=max(round(shots * given.effort), 1),
        errors=errors and max(round(errors * given.effort), 1),
        seed=0,
        workers=given.workers,
        output=given.counts,
        **options,
    )
