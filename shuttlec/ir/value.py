"""The base of immutable values that hold NumPy arrays."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from shuttlec.ir.record import Record, record


@record
class _StoredAsLists(Record):
    """Tells pydantic to read an integer array from JSON lists."""

    dimensions: int

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> Any:
        from pydantic_core import core_schema

        entry: Any = core_schema.int_schema(strict=True, ge=-(2**60), le=2**60)
        for _ in range(self.dimensions):
            entry = core_schema.list_schema(entry)
        return core_schema.no_info_after_validator_function(self._to_array, entry)

    def _to_array(self, lists: list[Any]) -> NDArray[np.int64]:
        if self.dimensions == 2 and len({len(row) for row in lists}) > 1:
            raise ValueError("the rows differ in length")
        array = np.array(lists, dtype=np.int64)
        return array if array.ndim == self.dimensions else array.reshape(0, 2)


Ints = Annotated[NDArray[np.int64], _StoredAsLists(1)]
IntTable = Annotated[NDArray[np.int64], _StoredAsLists(2)]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint64]


def ints(values: Any = ()) -> Ints:
    return np.asarray(values, dtype=np.int64)


def require(condition: object, problem: str) -> None:
    """Refuse to build a malformed value. File readers turn this into an input error."""
    if not condition:
        raise ValueError(problem)


@record
class Value(Record):
    """Subclass with `@record`: arrays are locked and compared whole."""

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid"}

    def __post_init__(self) -> None:
        for part in vars(self).values():
            if isinstance(part, np.ndarray):
                part.flags.writeable = False
        self.validate()

    def validate(self) -> None:
        """Check the value's own invariants with `require`."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def spans(numbers: Ints, most: int | None = None) -> str:
    """Numbers as text with runs folded: `0..3 7 9`. Only the first `most` runs are shown."""
    if not len(numbers):
        return "none"
    breaks = np.flatnonzero(np.diff(numbers) != 1)
    firsts = numbers[np.append(0, breaks + 1)][:most].tolist()
    lasts = numbers[np.append(breaks, -1)][:most].tolist()
    text = " ".join(
        str(first) if first == last else f"{first}{' ' if last == first + 1 else '..'}{last}"
        for first, last in zip(firsts, lasts, strict=True)
    )
    return text if len(firsts) > len(breaks) else f"{text} and more"


def in_order(numbers: Ints) -> Ints:
    """`np.sort`, but quick for the sorted and nearly sorted arrays that most layers are."""
    descents = np.count_nonzero(numbers[1:] < numbers[:-1])
    if not descents:
        return numbers
    return np.sort(numbers, kind="stable" if 8 * descents < len(numbers) else None)


def distinct(numbers: Ints) -> Ints:
    """`np.unique`, which is several times slower on large integer arrays and slow to import."""
    if numbers.size > 1000 and (span := int(np.ptp(numbers))) < 8 * numbers.size:
        least, present = numbers.min(), np.zeros(span + 1, dtype=bool)
        present[numbers - least] = True
        return np.flatnonzero(present) + least
    ordered = in_order(numbers.ravel())
    return ordered[run_starts(ordered)]


def run_starts(numbers: Ints) -> Bools:
    """Where each run of equal numbers begins."""
    starts = np.ones(len(numbers), dtype=bool)
    np.not_equal(numbers[1:], numbers[:-1], out=starts[1:])
    return starts


def repeated(numbers: Ints) -> Ints:
    """The numbers that occur more than once."""
    ordered = in_order(numbers.ravel())
    return ordered[1:][ordered[1:] == ordered[:-1]]


def fingerprints(numbers: Ints, salt: int = 0) -> Words:
    """A fixed pseudo-random 64-bit word for each number (the SplitMix64 finaliser).

    XORs of fingerprints compare sets in linear time; unequal sets collide with chance 2^-64.
    """
    words = (numbers + (salt << 40) + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def xor_by_key(keys: Ints, words: Words, size: int) -> Words:
    totals = np.zeros(size, dtype=np.uint64)
    np.bitwise_xor.at(totals, keys, words)
    return totals
