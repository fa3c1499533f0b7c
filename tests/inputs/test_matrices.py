"""Matrix files, written by the libraries that people use and then damaged."""

import io
import json
import pickle
import random
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
from ldpc.alist import save_alist
from support import compile_text, memory

from shuttlec import InputError, limits
from shuttlec.files.matrices import read_matrix

HAMMING = np.array([[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]])


@pytest.fixture
def read(tmp_path):
    def dense(content, name="h.dat", member=""):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        matrix = read_matrix(tmp_path / (name + member))
        ones = list(zip(matrix.rows.tolist(), matrix.columns.tolist(), strict=True))
        assert ones == sorted(set(ones))
        shape = (matrix.height, matrix.width)
        return sparse.coo_array((np.ones(len(ones)), (matrix.rows, matrix.columns)), shape)

    return dense


def rows(matrix, separator=",", cell="{}", line="{}"):
    texts = (separator.join(map(cell.format, row)) for row in matrix.tolist())
    return "".join(line.format(text, index) + "\n" for index, text in enumerate(texts))


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def alist(matrix, padded):
    sides = [[np.flatnonzero(line) + 1 for line in side] for side in (matrix.T, matrix)]
    weights = [[len(line) for line in side] for side in sides]
    lines = [matrix.shape[::-1], map(max, weights), *weights]
    for side, most in zip(sides, map(max, weights), strict=True):
        lines += [[*line, *[0] * (most - len(line)) * padded] for line in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def names(matrix, pattern="q{}", start=0):
    return ",".join(pattern.format(start + column) for column in range(matrix.shape[1]))


FORMS = {
    "comma": rows,
    "comma and space": lambda m: rows(m, ", "),
    "comma and tab": lambda m: rows(m, ",\t"),
    "semicolon": lambda m: "sep=;\n" + rows(m, ";"),
    "tab": lambda m: rows(m, "\t"),
    "space": lambda m: rows(m, "  ", line="\t {} "),
    "no-break space": lambda m: rows(m, "\xa0"),
    "unseparated": lambda m: rows(m, ""),
    "quoted": lambda m: rows(m, cell='"{}"'),
    "decimal comma": lambda m: rows(m, ";", "{},00"),
    "decimal comma and tab": lambda m: rows(m, "\t", "{},0"),
    "booleans": lambda m: rows(m.astype(bool)).upper(),
    "margins": lambda m: ",,,\n" + rows(m, line=",{},,") + ",,,\n",
    "comments": lambda m: "# 1,1\n% 0\n// 1\n" + rows(m, line="{} # check {}\n"),
    "title": lambda m: "Hx of code 1\n[[7,1,3]] Steane code\n-----\n" + rows(m),
    "title and unseparated": lambda m: "Matrix 1\nH1\n" + rows(m, ""),
    "header": lambda m: f"Checks,,,\n{names(m)}\n" + rows(m),
    "numbered header": lambda m: f"{names(m, '{}', 1)}\n" + rows(m),
    "size": lambda m: "{} {}\n".format(*m.shape) + rows(m, " "),
    "pandas": lambda m: f",{names(m, '{}')}\n" + rows(m, line="{1},{0}"),
    "pandas without index": lambda m: f"{names(m, '{}')}\n" + rows(m),
    "index with a name": lambda m: f"check,{names(m)}\n" + rows(m, line="{1},{0}"),
    "R": lambda m: f'"",{names(m, "V{}", 1)}\n' + rows(m, line='"{1}",{0}'),
    "labels": lambda m: rows(m, line="X{1},{0}"),
    "json": lambda m: json.dumps(m.tolist()),
    "indented json": lambda m: json.dumps(m.tolist(), indent=1),
    "printed": lambda m: np.array2string(m.astype(float), max_line_width=12),
    "savetxt": lambda m: saved(np.savetxt, m, header="Hx"),
    "savetxt csv": lambda m: saved(np.savetxt, m, fmt="%.1f", delimiter=","),
    "utf-16": lambda m: rows(m, "\t").replace("\n", "\r\n").encode("utf-16"),
    "csv module on Windows": lambda m: rows(m).replace("\n", "\r\r\n"),
    "market": lambda m: saved(scipy.io.mmwrite, sparse.coo_array(m), comment="Hx"),
    "market pattern": lambda m: saved(scipy.io.mmwrite, sparse.coo_array(m), field="pattern"),
    "market array": lambda m: saved(scipy.io.mmwrite, m.astype(float)),
    "alist": lambda m: alist(m, padded=False),
    "padded alist": lambda m: alist(m, padded=True),
    "npy": lambda m: saved(np.save, m),
    "npy of bools": lambda m: saved(np.save, m.astype(bool)),
    "npy in Fortran order": lambda m: saved(np.save, np.asfortranarray(m, ">f4")),
    "npz": lambda m: saved(np.savez_compressed, hx=m),
    **{
        layout: lambda m, layout=layout: saved(
            sparse.save_npz, sparse.csr_array(m).asformat(layout)
        )
        for layout in ("csr", "csc", "coo", "dia", "bsr")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_matrix_that_was_written(read, form):
    generator = np.random.default_rng(1)
    for height, extra in generator.integers(2, 9, (8, 2)):
        matrix = (generator.random((height, height + extra)) < 0.4).astype(int)
        assert np.array_equal(read(FORMS[form](matrix)).toarray(), matrix)


def test_blocks_and_symmetric_storage(read):
    matrix = np.array([[1, 1, 0, 1], [1, 0, 0, 0], [0, 0, 0, 1], [1, 0, 1, 1]])
    for content in (
        saved(scipy.io.mmwrite, matrix, symmetry="symmetric"),
        saved(scipy.io.mmwrite, sparse.coo_array(matrix), symmetry="symmetric"),
        saved(sparse.save_npz, sparse.bsr_array(matrix, blocksize=(4, 2))),
    ):
        assert np.array_equal(read(content).toarray(), matrix)


def test_formats_compile_to_the_same_bytes(tmp_path):
    outputs = set()
    for form in ("comma", "csc", "alist", "market"):
        content = FORMS[form](HAMMING)
        (tmp_path / "h").write_bytes(content.encode() if isinstance(content, str) else content)
        path = (tmp_path / "h").as_posix()
        outputs.add(compile_text(memory(f'css("{path}", "{path}")')).emit("json"))
    assert len(outputs) == 1


def test_an_alist_in_the_other_order_must_say_so(read, tmp_path):
    save_alist(tmp_path / "written", HAMMING)
    text = (tmp_path / "written").read_text()
    with pytest.raises(InputError, match="ambiguous"):
        read(text)
    assert np.array_equal(read(f"{text}# rows first\n").toarray(), HAMMING)
    assert np.array_equal(read(f"# columns first\n{text}").toarray(), HAMMING.T)


def test_one_array_of_an_archive_is_named(read):
    content = saved(np.savez, hx=HAMMING, hz=1 - HAMMING)
    with pytest.raises(InputError, match=r'"h\.npz:hx"'):
        read(content, "h.npz")
    assert np.array_equal(read(content, "h.npz", ":hz").toarray(), 1 - HAMMING)


MARKET = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "holds no matrix"),
        ("q0,q1\n", "holds no matrix"),
        ("1,O,1,1\n0,1,1,0\n", ":1: error: entry 2 is 'O'"),
        ("l,0,1,1\n0,1,1,0\n", ":1: error: entry 1 is 'l'"),
        ("x,y,1\n0,1,1\n", ":1: error: entry 1 is 'x'"),
        ("1O11\n0110\n", ":1: error: entry 1 is '1O11'"),
        ("1,0,2,1\n0,1,1,0\n", ":1: error: entry 3 is '2'"),
        ("nan,nan,nan\n0,1,1\n", ":1: error: entry 1 is 'nan'"),
        ("1,0\n\n1,0,1\n", ":3: error: this row has 3 entries"),
        ("1100\n11\n", "leading zeros"),
        ("1,,1\n,1,1\n", "is empty"),
        ("1\t\t1\n\t1\t1\n", "is empty"),
        ("1,,1\n", "is empty"),
        ("1,1\n#DIV/0!,1\n", ":2: error: a cell holds the spreadsheet error #DIV/0!"),
        ("#N/A;1\n1;1\n", "#N/A"),
        ("q0,q1,q2\n1,1,\n0,1,\n", "the column 'q2' is empty"),
        ("01 00\n01 01\n", "'01'"),
        ("1,0;0,1\n", "'0,1'"),
        ("0.5 1\n", "'0.5'"),
        ("1,0,1\n2,1,1\n3,1,0\n", "row numbers"),
        ("Hx\n1,1\nHz\n1,1\n", ":3: error: entry 1 is 'Hz'"),
        ("[[1,0],[0,1]", "never closed"),
        (MARKET + "2 2 2\n1 1 1\n", "2 entries are declared and 1 follow"),
        (MARKET + "2 2 1\n0 1 1\n", "outside"),
        (MARKET + "2 2 2\n1 1 1\n1 1 1\n", "listed twice"),
        (MARKET + "2 2 1\n1 1 3\n", ":3: error: the value is '3'"),
        (MARKET + "9999999999 2 0\n", "over the limit"),
        (MARKET.replace("integer", "complex") + "1 1 0\n", "complex"),
        ("3 2\n1 2\n1 1 1\n2 1\n1\n1\n2\n1 3\n2\n", "different matrices"),
        (saved(np.save, 2 * HAMMING), "row 1, column 4 is 2"),
        (saved(np.save, np.array([[np.nan, 1]])), "is nan"),
        (saved(np.save, np.zeros((2, 2, 2))), "3 dimensions"),
        (saved(np.save, HAMMING)[:-8], "cut short"),
        (saved(np.savez, HAMMING)[:-30], "damaged"),
        (pickle.dumps(HAMMING), "pickle"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(InputError) as caught:
        read(content)
    assert message in str(caught.value) and "h.dat" in str(caught.value)


class Noisy:
    def __reduce__(self):
        return print, ("unpickled",)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_objects_are_never_unpickled(read, save, capsys):
    with pytest.raises(InputError, match="pickled"):
        read(saved(save, np.array([Noisy()])))
    assert not capsys.readouterr().out


def test_declared_sizes_are_checked_before_memory_is_taken(read, monkeypatch):
    monkeypatch.setattr(limits, "MATRIX_BYTES", 1_000_000)
    header = {"descr": "<i8", "fortran_order": False, "shape": (10**6, 10**6)}
    vast = saved(np.lib.format.write_array_header_1_0, header)
    packed = saved(np.savez_compressed, np.zeros((5000, 4000), np.uint8))
    size = zipfile.ZipFile(io.BytesIO(packed)).infolist()[0].file_size
    understated = packed.replace(size.to_bytes(4, "little"), (200).to_bytes(4, "little"))
    wide = saved(sparse.save_npz, sparse.csr_array((2, 10**12)))
    for content in (vast, packed, understated, wide):
        tracemalloc.start()
        with pytest.raises(InputError):
            read(content)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 3_000_000


def test_sparse_arrays_that_do_not_fit_are_refused(read):
    generator = random.Random(2)
    for layout in ("csr", "csc", "coo", "dia", "bsr"):
        arrays = dict(np.load(io.BytesIO(FORMS[layout](HAMMING))))
        odd = [np.array(3), np.array([]), np.array([0, 9, 0, 0]), np.array([2**63 - 1, -(2**63)])]
        odd += [np.ones((2, 2), int), np.array(["a"]), -arrays["data"], arrays["shape"]]
        for name in arrays:
            for wrong in generator.sample(odd, 6):
                try:
                    assert read(saved(np.savez, **{**arrays, name: wrong})).max() <= 1
                except InputError as error:
                    assert error.position.file


@pytest.mark.parametrize("form", FORMS)
def test_a_mangled_file_gives_a_matrix_or_a_clear_error(read, form):
    generator, content = random.Random(form), FORMS[form](HAMMING)
    for _ in range(40):
        data = bytearray(content.encode() if isinstance(content, str) else content)
        at = generator.randrange(len(data))
        data[at : at + generator.choice([0, 1, 1, 5, 999])] = generator.choice(
            [
                b"",
                b"0",
                b"9",
                b"-",
                b"\n",
                b",",
                b'"',
                b"]",
                b"x",
                b"9" * 20,
                generator.randbytes(1),
            ]
        )
        try:
            assert read(bytes(data)).sum() >= 0
        except InputError as error:
            assert error.position.file and error.remedy


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", ""])
def test_no_slip_of_one_entry_drops_a_row_or_a_column(read, separator):
    for matrix in (HAMMING, HAMMING[:, -3:], HAMMING[:1], HAMMING[:2, -2:]):
        for row, column in np.ndindex(matrix.shape):
            for slip in ("O", "l", "2", "?", "1x"):
                cells = matrix.astype(object)
                cells[row, column] = slip
                text = rows(cells, separator)
                with pytest.raises(InputError):
                    pytest.fail(f"{text!r} is read as {read(text).toarray()}")
