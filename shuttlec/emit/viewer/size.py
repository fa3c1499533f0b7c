"""How much can be drawn."""

from __future__ import annotations

from shuttlec.errors import UnsupportedError

SPINS = 200_000
DOTS = 4_000_000
SIDE = 20_000
FRAMES = 200_000
SPIN_FRAMES = 500_000_000
NUMBERS = 20_000_000


def require_drawable(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise UnsupportedError(
            f"too large to draw: {amount:,} {what}, and the limit is {limit:,}",
            "draw a smaller instance, as with -D d=5, or read the steps with --emit schedule",
        )
