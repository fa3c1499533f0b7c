"""The text that the page and the figure share."""

from __future__ import annotations

import unicodedata

from shuttlec.emit.viewer.recording import Recording
from shuttlec.ir.schedule import Schedule

LEGEND = {
    "data": "data",
    "ancilla": "ancilla",
    "move": "move",
    "prepare": "prepare",
    "rotate": "rotate",
    "phase": "phase",
    "entangle": "two-qubit gate",
    "measure": "readout",
}


def printable(text: str, most: int = 200) -> str:
    """One line, without the characters that XML or UTF-8 cannot hold."""
    shown = (
        "�" if unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" else letter
        for letter in text[:most].expandtabs(4)
    )
    return "".join(shown) + " …" * (len(text) > most)


def about(recording: Recording) -> str:
    subject, qubits = recording.subject, "pairs" if recording.doubled else "spins"
    if not isinstance(subject, Schedule):
        start = subject.start
        return f"crossbar protocol · {start.rows} × {start.cols}{', periodic' * start.periodic}"
    blocks, spins = subject.checks.blocks, recording.tracks.spins
    patches = [f"{block.name} = {block.code}" for block in blocks[:3]] + ["…"] * (len(blocks) > 3)
    parts = [subject.device.name, f"{spins:,} {qubits}" * bool(spins), ", ".join(patches)]
    return " · ".join(filter(None, parts))
