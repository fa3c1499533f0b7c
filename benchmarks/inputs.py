"""How fast vast input is refused, and how fast matrices are read beside NumPy and SciPy."""

import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from timing import compare, print_table, python, shuttlec

from shuttlec.files.matrices import read_matrix

LIVE = "patch q = surface(3)\nprepare Z q\n"
VAST = {
    "`surface(10000000)`": "patch q = surface(10000000)",
    "5,000 nested blocks": LIVE + "repeat 1 {\n" * 5000 + "cycle 1\n" + "}\n" * 5000,
    "10¹⁰ gates in two loops": LIVE + "repeat 100000 { repeat 100000 { x q } }",
    "60,000 memories of `surface(100)`": "patch q = surface(100)\n"
    "repeat 60000 { prepare Z q; cycle 1; m = readout Z q }",
}


def refusals(folder):
    (folder / "small.shc").write_text(LIVE + "cycle 3")
    commands = [shuttlec("compile", folder / "small.shc")]
    for number, text in enumerate(VAST.values()):
        path = folder / f"{number}.shc"
        path.write_text(text)
        commands.append(
            python(
                "import io, os, sys; os.environ['OPENBLAS_NUM_THREADS'] = '1'; "
                "from shuttlec import cli; sys.stderr = io.StringIO(); "
                f"cli.invoke(['compile', {str(path)!r}]); "
                "sys.exit('over the limit' not in sys.stderr.getvalue())"
            )
        )
    costs = compare(*commands, runs=3)
    print_table(
        ["Program", "CPU time (s)", "Ratio"],
        [
            [name, f"{cost.cpu_seconds:.2f}", f"{cost.cpu_seconds / costs[0].cpu_seconds:.1f}"]
            for name, cost in zip(["`surface(3)`, compiled", *VAST], costs, strict=True)
        ],
    )


def cpu_time(read, path):
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def matrices(folder):
    dense = (np.random.default_rng(0).random((1000, 2000)) < 0.005).astype(np.uint8)
    sparse = scipy.sparse.csr_array(dense)
    np.savetxt(folder / "h.csv", dense, fmt="%d", delimiter=",")
    scipy.io.mmwrite(folder / "h.mtx", sparse)
    scipy.sparse.save_npz(folder / "h.npz", sparse)
    peers = {
        "h.csv": ("numpy.loadtxt", lambda path: np.loadtxt(path, delimiter=",")),
        "h.mtx": ("scipy.io.mmread", scipy.io.mmread),
        "h.npz": ("scipy.sparse.load_npz", scipy.sparse.load_npz),
    }
    rows = []
    for name, (peer, read) in peers.items():
        ours, theirs = cpu_time(read_matrix, folder / name), cpu_time(read, folder / name)
        rows.append([f"`{name}`", f"{ours * 1e3:.0f}", f"`{peer}`", f"{ours / theirs:.1f}"])
    print_table(["1,000 × 2,000 matrix", "CPU time (ms)", "Peer", "Ratio to the peer"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        refusals(Path(name))
        matrices(Path(name))
