"""The `shuttlec` command: one module per subcommand, each with a function `command`."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from shuttlec.errors import InputError, ShuttlecError

COMMANDS = sorted(
    path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if path.stem != "options"
)

# As a shell reports a process that SIGINT or SIGPIPE ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class InternalError(ShuttlecError):
    """A bug in shuttlec or in a plugin."""

    exit_status = 70


def as_user_error(error: BaseException) -> ShuttlecError:
    """Any failure as a short message. With SHUTTLEC_DEBUG set, a bug keeps its traceback."""
    if isinstance(error, ShuttlecError):
        return error
    if isinstance(error, MemoryError):
        return InputError("out of memory", "use a smaller program, or a machine with more memory")
    if os.environ.get("SHUTTLEC_DEBUG"):
        raise error
    if isinstance(error, RecursionError):
        return InputError("the input is nested too deeply", "flatten it")
    if isinstance(error, OSError):
        file = f"'{error.filename}': " if error.filename else ""
        remedy = "check the paths, their permissions and the room on the disk"
        return InputError(f"{file}{error.strerror or error}", remedy)
    cause = str(error).partition("\n")[0][:200]
    return InternalError(
        f"internal error: {type(error).__name__}: {cause}\n"
        "  remedy: this is a bug; report it with the output of a run with SHUTTLEC_DEBUG=1"
    )


def report(error: BaseException) -> int:
    """Tell the user why the command ends, and return its exit status."""
    if isinstance(error, BrokenPipeError):
        return _PIPE_CLOSED
    # Ctrl-C inside compiled code comes out as an ImportError or a SystemError.
    if any(isinstance(e, KeyboardInterrupt) for e in (error, error.__cause__, error.__context__)):
        message, status = "interrupted", _INTERRUPTED
    else:
        failure = as_user_error(error)
        message, status = str(failure), failure.exit_status
    with suppress(OSError):
        print(message, file=sys.stderr)
    return status


def invoke(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    try:
        from shuttlec.cli._app import dispatch  # here, so that an early Ctrl-C is caught too

        status = dispatch(arguments)
        if not status:
            sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        return report(error)
    return status


def main() -> None:
    # Starting BLAS threads costs more than a small compilation, and nothing here multiplies
    # large matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Each of these saves start-up time: a search of all installed packages, and collections
    # among the objects that imports make, none of which is garbage.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    gc.set_threshold(200_000)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="backslashreplace")
    status = invoke(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again at exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # the process ends, so its last collection need look at nothing
    sys.exit(status)
