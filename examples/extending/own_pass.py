"""A pass of your own: every patch settles for some rounds after it is prepared."""

from dataclasses import dataclass, replace
from pathlib import Path

import shuttlec
from shuttlec.ir import logical


@dataclass(frozen=True)
class Settle(shuttlec.Pass):
    name = "settle"
    rounds: int = 1

    def apply(
        self, level: logical.LogicalProgram, context: shuttlec.Context
    ) -> logical.LogicalProgram:
        body = []
        for operation in level.body:
            body.append(operation)
            if isinstance(operation, logical.Prepare):
                body.append(logical.Cycle(self.rounds, line=operation.line))
        return replace(level, body=tuple(body))


if __name__ == "__main__":
    program = Path(__file__).parent.parent / "memory.shc"
    pipeline = shuttlec.default_pipeline("conveyor").insert_after("resolve", Settle(rounds=2))
    print(" -> ".join(pipeline.names))
    print(shuttlec.compile(program, "conveyor", pipeline=pipeline).emit("summary"), end="")
