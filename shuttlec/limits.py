"""Bounds on input, set far above real use and checked before memory is allocated."""

from shuttlec.errors import InputError

FILE_BYTES = 2_000_000_000
PROGRAM_BYTES = 20_000_000
DEVICE_FILE_BYTES = 10_000_000
MATRIX_BYTES = 500_000_000
MATRIX_SIDE = 10_000_000
NESTING = 100
INTEGER = 10**15
QUBITS = 10_000_000
CHECK_TERMS = 50_000_000
DERIVED_CODE_QUBITS = 50_000
UNROLLED_STATEMENTS = 200_000
UNROLLED_QUBITS = 500_000_000
SITES = 1_000_000_000


def enforce(amount: int, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise InputError(f"{what}: {amount:,} is over the limit of {limit:,}", remedy)
