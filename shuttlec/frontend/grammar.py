"""Builds the language's parser, and keeps it beside Python's own bytecode for the next run."""

from __future__ import annotations

import io
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import lark

from shuttlec.errors import InputError
from shuttlec.files.output import write_file
from shuttlec.plugins import data_folder


@cache
def grammar() -> lark.Lark:
    source = (data_folder("grammars") / "shc.lark").read_text(encoding="utf-8")
    key = f"{zlib.crc32(source.encode()):08x}.{lark.__version__}.{sys.implementation.cache_tag}"
    # The file is a pickle, so it lies only where whoever can write it can also write our code.
    stored = Path(__file__).parent / "__pycache__" / f"shc.{key}.parser"
    with suppress(Exception), stored.open("rb") as stream:  # missing or damaged: build it again
        return lark.Lark.load(stream)
    parser = lark.Lark(source, parser="lalr")
    if not sys.dont_write_bytecode or stored.parent.is_dir():  # an installer writes bytecode anyway
        parser.save(content := io.BytesIO())
        with suppress(InputError):
            write_file(stored, content.getvalue())
    return parser
