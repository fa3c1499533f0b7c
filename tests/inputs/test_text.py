"""Programs and device files as editors save them give the clean file's result."""

import codecs

import pytest
from support import run_cli

import shuttlec
from shuttlec import InputError
from shuttlec.files.text import read_text
from shuttlec.frontend import grammar

PROGRAM = """# Mémoire – 8 µs
param d = 3
patch café = surface(d)
prepare X café
repeat 2 {
    cycle d
}
m = readout X café
observable m
"""
DEVICE = """extends = "conveyor"
description = "Gerät"
[durations]
cz = "8 µs"
"""
SAVES = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "two editors": lambda text: text.encode() + "# Größe\n".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
}


def compiled(folder, program, device):
    (folder / "p.shc").write_bytes(program)
    (folder / "d.toml").write_bytes(device)
    ran = run_cli("compile", folder / "p.shc", "--target", folder / "d.toml", "--emit", "json")
    assert ran.status == 0, ran.err
    return ran.out


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
def test_every_way_of_saving_gives_the_same_schedule(tmp_path, save):
    clean = compiled(tmp_path, PROGRAM.encode(), DEVICE.encode())
    assert '"8000 ns"' in clean
    assert compiled(tmp_path, save(PROGRAM), save(DEVICE)) == clean


@pytest.mark.parametrize("save", ["utf-8 with a mark", "utf-16", "crlf"])
def test_a_saved_schedule_verifies_after_an_editor_saved_it(tmp_path, save):
    schedule = compiled(tmp_path, PROGRAM.encode(), DEVICE.encode())
    (tmp_path / "s.json").write_bytes(SAVES[save](schedule))
    assert run_cli("verify", tmp_path / "s.json").status == 0


def test_keywords_ignore_case(tmp_path):
    program = PROGRAM.replace("X", "x")
    for word in ("param", "patch", "surface", "prepare", "repeat", "cycle", "readout"):
        program = program.replace(word, word.upper())
    device = 'EXTENDS = "Conveyor"\nDescription = "Gerät"\n[Durations]\nCZ = "8 µS"\n'
    clean = compiled(tmp_path, PROGRAM.encode(), DEVICE.encode())
    assert compiled(tmp_path, program.encode(), device.encode()) == clean


def test_else_may_stand_on_its_own_line():
    clean = shuttlec.parse("if not m {x q} else {z q}")
    assert str(shuttlec.parse("IF NOT m {x q} # one\n\nELSE\t{z q}")) == str(clean)
    assert clean.statements[0].negated and clean.statements[0].otherwise


@pytest.mark.parametrize(
    "data, message",
    [
        (b"a\r\nb\x81", ":2: error: the byte 0x81"),
        (b"patch\nq\0\x01\x02", ":2: error: the file holds a zero byte"),
        ("cycle 3".encode("utf-16")[:-1], "UTF-16"),
        (b"PK\x03\x04...", "zip archive"),
        (b"{\\rtf1 cycle 3}", "rich text"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, data, message):
    (tmp_path / "p.shc").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "p.shc")


@pytest.mark.parametrize(
    "text, message",
    [
        ("patch q = stabilisers(“XX”)", 'type a plain "'),
        ("cycle 3 − 1", "type a plain -"),
        ("cycle\u200b 3", "U\\+200B"),
        ("// a memory", "start a comment with #"),
        ("inject Z q", "not a state"),
    ],
)
def test_slips_of_typing_are_named(text, message):
    with pytest.raises(InputError, match=message):
        shuttlec.parse(text)


def test_paths_that_cannot_be_read(tmp_path):
    (tmp_path / "Memory.shc.txt").touch()
    with pytest.raises(InputError, match=r"did you mean 'Memory\.shc\.txt'"):
        read_text(tmp_path / "memory.shc")
    for path in (tmp_path, tmp_path / "a\0b", tmp_path / ("a" * 5000)):
        with pytest.raises(InputError):
            read_text(path)


def test_the_stored_parser_acts_as_a_fresh_one_and_is_rebuilt_if_damaged(tmp_path, monkeypatch):
    def outcomes():
        grammar.grammar.cache_clear()
        with pytest.raises(InputError) as caught:
            shuttlec.parse("cycle 1\nrepeat 2 )")
        return shuttlec.parse(PROGRAM + "if m {x café}\nelse {z café}"), str(caught.value)

    (tmp_path / "__pycache__").mkdir()
    monkeypatch.setattr(grammar, "__file__", str(tmp_path / "grammar.py"))
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    fresh = outcomes()
    (stored,) = (tmp_path / "__pycache__").iterdir()
    written = stored.stat().st_ino
    assert outcomes() == fresh and stored.stat().st_ino == written
    stored.write_bytes(stored.read_bytes()[:100])
    assert outcomes() == fresh and stored.stat().st_size > 100
