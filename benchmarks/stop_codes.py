"""The codes of the stop-count benchmark, as bare check matrices."""

from itertools import product

import numpy as np


def steane():
    hamming = np.array([[column >> row & 1 for column in range(1, 8)] for row in range(3)])
    return hamming, hamming


def shor(d=3):
    chain = repetition(d)
    return np.kron(chain, np.ones((1, d), dtype=int)), np.kron(np.eye(d, dtype=int), chain)


def repetition(d):
    return ring(d)[:-1]


def ring(d):
    return np.eye(d, dtype=int) + np.roll(np.eye(d, dtype=int), 1, axis=1)


def hypergraph_product(a, b):
    (rows_a, bits_a), (rows_b, bits_b) = (map(np.eye, matrix.shape) for matrix in (a, b))
    hx = np.hstack([np.kron(a, bits_b), np.kron(rows_a, b.T)])
    hz = np.hstack([np.kron(bits_a, b), np.kron(a.T, rows_b)])
    return hx.astype(int), hz.astype(int)


def toric(d):
    """With one redundant check of each type dropped."""
    return tuple(matrix[:-1] for matrix in hypergraph_product(ring(d), ring(d)))


def unrotated(d):
    return hypergraph_product(repetition(d), repetition(d))


def rotated(d):
    checks = {0: [], 1: []}
    for x, y in product(range(d + 1), repeat=2):
        if 0 < (y if (x + y) % 2 else x) < d:
            plaquette = np.zeros((d + 2, d + 2), dtype=int)
            plaquette[x : x + 2, y : y + 2] = 1
            checks[(x + y) % 2].append(plaquette[1:-1, 1:-1].ravel())
    return np.array(checks[0]), np.array(checks[1])


def colour(d):
    """The triangular 6.6.6 code: of a triangular grid's points, every third is a face."""
    side = 3 * (d - 1) // 2
    points = [(x, y) for y in range(side + 1) for x in range(side + 1 - y)]
    faces = [(x, y) for x, y in points if (x - y) % 3 == 1]
    qubits = [(x, y) for x, y in points if (x - y) % 3 != 1]
    around = {(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)}
    matrix = np.array([[(x - u, y - v) in around for x, y in qubits] for u, v in faces], dtype=int)
    return matrix, matrix


def bivariate(width, height, a, b):
    """`a` and `b` list the powers of x and y in each term."""

    def circulant(terms):
        across, down = np.eye(width, dtype=int), np.eye(height, dtype=int)
        return sum(np.kron(np.roll(across, x, 1), np.roll(down, y, 1)) for x, y in terms)

    left, right = circulant(a), circulant(b)
    return np.hstack([left, right]), np.hstack([right.T, left.T])


def bicycle(size, a, b):
    return bivariate(size, 1, [(x, 0) for x in a], [(x, 0) for x in b])


def shuffled(code, seed=0):
    random = np.random.default_rng(seed)
    columns = random.permutation(code[0].shape[1])
    return tuple(random.permutation(matrix)[:, columns] for matrix in code)


def written(code, folder, name="code"):
    """Save the two matrices, and return the text that names the code in a program."""
    paths = [folder / f"{name}_{kind}.csv" for kind in "xz"]
    for path, matrix in zip(paths, code, strict=True):
        np.savetxt(path, matrix, fmt="%d", delimiter=",")
    return f'css("{paths[0].as_posix()}", "{paths[1].as_posix()}")'


# The best X count plus the best Z count of Micciche et al. (arXiv:2501.09061).
PUBLISHED = {
    "Steane": (steane(), 10),
    "Shor [[9,1,3]]": (shor(), 12),
    "toric 5 × 5": (toric(5), 12),
    "unrotated surface d = 5": (unrotated(5), 15),
    "colour d = 5": (colour(5), 22),
    "colour d = 7": (colour(7), 40),
    "colour d = 11": (colour(11), 76),
    "bicycle [[48,6,8]]": (bicycle(24, [0, 2, 8, 15], [0, 2, 12, 17]), 26),
    "bicycle [[254,28]]": (bicycle(127, [0, 15, 20, 28, 66], [0, 58, 59, 100, 121]), 36),
    "bivariate [[756,16]]": (
        bivariate(21, 18, [(3, 0), (0, 10), (0, 17)], [(0, 5), (3, 0), (19, 0)]),
        38,
    ),
}

OTHERS = {
    "rotated surface d = 7": rotated(7),
    "rotated surface d = 12": rotated(12),
    "unrotated surface d = 9": unrotated(9),
    "toric 8 × 8": toric(8),
    "colour d = 9": colour(9),
    "colour d = 17": colour(17),
    "Shor [[25,1,5]]": shor(5),
    "bicycle [[46,2,9]]": bicycle(23, [0, 5, 8, 12], [0, 1, 5, 7]),
    "bicycle [[126,28,8]]": bicycle(63, [0, 1, 14, 16, 22], [0, 3, 13, 20, 42]),
    "bivariate [[72,12,6]]": bivariate(6, 6, [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    "bivariate [[144,12,12]]": bivariate(12, 6, [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    "Hamming product [[58,16,3]]": hypergraph_product(steane()[0], steane()[0]),
}
