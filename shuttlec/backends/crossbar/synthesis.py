"""Finds the barriers and plunger levels that carry out a route."""

from __future__ import annotations

from collections.abc import Sequence

from shuttlec.backends.crossbar.board import Board
from shuttlec.backends.crossbar.levels import Meet, Move, Read, Routed, Turn
from shuttlec.devices import crossbar as native
from shuttlec.errors import Position, located
from shuttlec.ir.schedule import Item, Repeat, Schedule, Step
from shuttlec.passes import Context, Pass


class Synthesise(Pass):
    name = "schedule"

    def apply(self, level: Routed, context: Context) -> Schedule:
        device = context.device
        assert isinstance(device, native.Crossbar)
        board = Board(level.layout, device.array.levels, device.mode == "line")
        steps = _synthesise(level.items, board, context.file)
        return Schedule(device, level.layout, level.program, steps)


def _synthesise(items: Sequence[Item], board: Board, file: str) -> tuple[Item, ...]:
    written: list[Item] = []
    for item in items:
        if isinstance(item, Repeat):
            board.plungers = None  # the first pass and the later ones arrive with other levels
            written.append(Repeat(item.count, _synthesise(item.body, board, file)))
        else:
            with located(Position(file, item.line)):
                written += _steps(item, board)
    return tuple(written)


def _steps(wanted: Step, board: Board) -> list[Step]:
    match wanted:
        case Move(electrons, dots):
            return board.move(electrons, dots, wanted.line)
        case Turn(electrons, sides, quarter_turns):
            return board.hop(electrons, sides, quarter_turns, wanted.line)
        case Meet(firsts, seconds, roots):
            return board.exchange(firsts, seconds, roots, wanted.line)
        case Read(electrons):
            return board.read(electrons, wanted.line)
    return [wanted]
