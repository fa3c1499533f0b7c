"""Vast input is refused before it takes memory."""

import tracemalloc

import pytest
from support import compile_text, memory

import shuttlec
from shuttlec import InputError, limits
from shuttlec.files.text import read_text

LIVE = "patch q = surface(3)\nprepare Z q\n"
VAST = {
    "surface": memory("surface(10000000)"),
    "patches": f"patch {', '.join(f'q{i}' for i in range(2000))} = surface(100)\n",
    "product": memory("hgp(repetition(20000), repetition(20000))"),
    "bicycle": memory('bivariate(100000, 100000, "1+x", "1+y")'),
    "blocks": LIVE + "repeat 1 {\n" * 5000 + "cycle 1\n" + "}\n" * 5000,
    "calls": memory("hgp(" * 5000 + "1" + ")" * 5000),
    "signs": LIVE + "cycle " + "-" * 5000 + "1",
    "digits": LIVE + "cycle " + "9" * 100000,
    "squares": "param a0 = 9\n" + "".join(f"param a{i + 1} = a{i} * a{i}\n" for i in range(99)),
    "loop": LIVE + "repeat 1000000000 { x q }",
    "loops": LIVE + "repeat 1000 { repeat 1000 { x q } }",
    "rounds": LIVE + "repeat 10000000000 { repeat 10000000000 { cycle 1 } }",
    "statements times qubits": "patch q = surface(100)\n"
    "repeat 60000 { prepare Z q; cycle 1; m = readout Z q }",
}


@pytest.mark.parametrize("name", VAST)
def test_refused_with_a_line_and_little_memory(name):
    compile_text(memory("surface(2)"))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit") as caught:
            compile_text(VAST[name])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60_000_000
    assert caught.value.position.line


def test_a_large_file_is_not_read(tmp_path):
    path = tmp_path / "p.shc"
    with path.open("wb") as stream:
        stream.truncate(limits.PROGRAM_BYTES + 1)
    for read in (shuttlec.parse_file, shuttlec.load_device, lambda path: read_text(path, 10)):
        with pytest.raises(InputError, match="bytes in the file"):
            read(path)


def test_nesting_up_to_the_limit_compiles():
    depth = limits.NESTING
    program = LIVE + "repeat 1 {" * depth + "prepare Z q" + "}" * depth
    assert compile_text(program).verified
    assert str(shuttlec.parse(program)).count("{") == depth
    assert compile_text(LIVE + "cycle " + "(" * 5000 + "1" + ")" * 5000).stats["rounds"] == 1
