"""Another backend for a kind of device that shuttlec knows: a conveyor with few amplifiers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from shuttlec import Context, Pass, Pipeline, Schedule
from shuttlec.backends.conveyor import ConveyorBackend
from shuttlec.devices.conveyor import Readout
from shuttlec.ir.schedule import Item, Repeat


@dataclass(frozen=True)
class Multiplex(Pass):
    """Splits each readout into groups. Their order is kept, so every lookback still holds."""

    name = "multiplex"
    amplifiers: int

    def apply(self, level: Schedule, context: Context) -> Schedule:
        return replace(level, steps=tuple(self._split(level.steps)))

    def _split(self, items: Sequence[Item]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Repeat):
                yield replace(item, body=tuple(self._split(item.body)))
            elif isinstance(item, Readout):
                for start in range(0, len(item.sites), self.amplifiers):
                    yield replace(item, sites=item.sites[start : start + self.amplifiers])
            else:
                yield item


class MultiplexedBackend(ConveyorBackend):
    def pipeline(self) -> Pipeline:
        return super().pipeline().insert_after("schedule", Multiplex(amplifiers=2))


BACKEND = MultiplexedBackend()
