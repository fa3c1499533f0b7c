"""The compiled steps on state vectors of single spins, with the paper's own matrices."""

import itertools
from functools import reduce

import numpy as np
import pytest
import stim
from support import compile_text, memory

from shuttlec.ir.lifted import Moment
from shuttlec.noise import dualspin_channels as channels
from shuttlec.simulate.dualspin import LeakageModel

PAULIS = dict(
    zip(
        "IXYZ",
        np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]),
        strict=True,
    )
)
# In the order ↑↑, ↑↓, ↓↑, ↓↓.
T_PLUS, ZERO, ONE, T_MINUS = np.eye(4)
SINGLET, T_ZERO = (ZERO - ONE) / 2**0.5, (ZERO + ONE) / 2**0.5
ANSWERS = np.array([SINGLET, T_ZERO, T_PLUS, T_MINUS])
HADAMARD = np.array([T_PLUS, T_ZERO, SINGLET, T_MINUS])


def exchange(j, t):
    """Eq. C4 with a Rabi frequency of 1, for each time."""
    gate = np.tile(np.eye(4, dtype=complex), (len(t), 1, 1))
    gate[:, 1:3, 1:3] = rotation(j, t) * np.exp(0.5j * j * t)[:, None, None]
    return gate


def rotation(x, angles):
    axis = x * PAULIS["X"] + (1 - x**2) ** 0.5 * PAULIS["Z"]
    halves = angles[:, None, None] / 2
    return np.cos(halves) * np.eye(2) - 1j * np.sin(halves) * axis


class Spins:
    """A state vector for each shot. Every gate runs for a random time of its own."""

    def __init__(self, pairs, shots, p=0.0):
        self.state = np.zeros((shots, *[2] * (2 * pairs)), dtype=complex)
        self.state.reshape(shots, -1)[:, 0] = 1
        self.p, self.rng, self.answers = p, np.random.default_rng(0), []

    def delays(self, gate):
        return self.rng.normal(0, channels.timing_spread(gate, self.p), len(self.state))

    def apply(self, gate, first, second):
        axes = (1 + first, 1 + second)
        state = np.moveaxis(self.state, axes, (1, 2))
        turned = gate @ state.reshape(len(state), 4, -1)
        self.state = np.moveaxis(turned.reshape(state.shape), (1, 2), axes)

    def measure(self, pair, then):
        """Which of S, T0, T+ and T- each shot finds. The pair is left in the state `then`."""
        state = np.moveaxis(self.state, (1 + 2 * pair, 2 + 2 * pair), (1, 2))
        chances = (np.abs(ANSWERS @ state.reshape(len(state), 4, -1)) ** 2).sum(axis=2)
        found = (self.rng.random((len(state), 1)) > chances.cumsum(axis=1)).sum(axis=1)
        scale = chances[np.arange(len(state)), found, None, None] ** -0.5
        self.apply(then[:, None] * ANSWERS[found, None, :] * scale, 2 * pair, 2 * pair + 1)
        return found

    def run(self, moments):
        for moment in moments:
            if moment.step.op != "shuttle":
                getattr(self, moment.step.op)(moment.step, moment.ops[0].spins)

    def singlet(self, step, pairs):
        for pair in pairs:
            self.measure(pair, SINGLET)

    def hadamard(self, step, pairs):
        for pair in pairs:
            error = exchange(0.5**0.5, self.delays(channels.PAIR_HADAMARD))
            self.apply(error @ HADAMARD, 2 * pair, 2 * pair + 1)

    def exchange(self, step, pairs):
        for (*_, spin, down), (a, b) in zip(step.links, pairs.reshape(-1, 2), strict=True):
            cz = np.diag([1, 1, 1, -1] if down else [-1, 1, 1, 1])
            self.apply(exchange(0.5, self.delays(channels.CZ)) @ cz, 2 * a + spin, 2 * b + spin)

    def drive(self, step, pairs):
        both = np.tile(pairs.reshape(-1, 2), (2, 1))
        for (*_, spin, down), (a, b) in zip(step.links, both, strict=True):
            delays = self.delays(channels.CNOT)
            gate = np.zeros((len(delays), 4, 4), dtype=complex)
            on, off = slice(2 * down, 2 * down + 2), slice(2 - 2 * down, 4 - 2 * down)
            gate[:, on, on] = rotation(1, delays) @ PAULIS["X"]
            gate[:, off, off] = rotation(0.5, 2 * delays)
            self.apply(gate, 2 * a + spin, 2 * b + spin)

    def blockade(self, step, pairs):
        for pair in pairs:
            found = self.measure(pair, SINGLET).clip(max=2)
            wrong = self.rng.choice(3, len(found), p=[1 - self.p, self.p / 2, self.p / 2])
            self.answers.append((found + wrong) % 3)


def moments(result):
    return [item for item in result.lifted.items if isinstance(item, Moment)]


def leakage_check(old):
    """The answers and the fresh pair's states, from the compiled check of one qubit."""
    steps = moments(compile_text(memory("surface(1)", "X", 1), "dualspin"))
    names = [moment.step.op for moment in steps]
    start, end = names.index("singlet", names.index("singlet") + 1), names.index("blockade")
    assert names[start + 2 : start + 5] == ["exchange", "hadamard", "exchange"]
    spins = Spins(2, 40)
    spins.state[:] = np.kron(old, T_PLUS).reshape(2, 2, 2, 2)
    spins.run(steps[start : end + 1])
    return spins.answers[0], SINGLET @ spins.state.reshape(-1, 4, 4)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 0), (0, 1), (0.6, 0.8j), (0.8, -0.6)])
def test_the_leakage_check_moves_a_qubit_and_restores_a_leaked_pair(alpha, beta):
    answers, fresh = leakage_check(alpha * ZERO + beta * ONE)
    assert (answers == 0).all()
    assert np.allclose(np.abs(fresh.conj() @ (alpha * ONE + beta * ZERO)), 1)

    answers, fresh = leakage_check(alpha * T_PLUS + beta * T_MINUS)
    assert (answers == 2).all()
    assert np.allclose((np.abs(fresh[:, 1:3]) ** 2).sum(axis=1), 1)


TABLE_I = {
    "I": "II ZZ",
    "Z": "ZI IZ",
    "X": "XX YY",
    "Y": "XY YX",
    "L": "IX XI IY YI XZ ZX YZ ZY",
}


@pytest.mark.parametrize(
    ("effect", "error"), [(key, error) for key in TABLE_I for error in TABLE_I[key].split()]
)
def test_table_1(effect, error):
    qubit = np.array([0.8, 0.6 * np.exp(1j)])
    spoilt = np.kron(*(PAULIS[letter] for letter in error)) @ (qubit @ [ZERO, ONE])
    answers, fresh = leakage_check(spoilt)
    assert (answers == (2 if effect == "L" else 0)).all()
    if effect != "L":
        assert np.allclose(np.abs(fresh[:, 1:3].conj() @ PAULIS["X"] @ PAULIS[effect] @ qubit), 1)


def same_up_to_z_rotations(gate, ideal):
    phases = np.diag(gate @ ideal.conj().T)
    return np.allclose(np.abs(phases), 1) and np.isclose(*(phases[[0, 1]] * phases[[3, 2]]))


def test_the_hamiltonians_make_their_gates():
    times = np.array([0.3, 4.0])
    for gate, j in (channels.CZ, 0.5), (channels.PAIR_HADAMARD, 0.5**0.5):
        assert np.allclose([gate.unitary(time) for time in times], exchange(j, times))
    cz, hadamard, cnot, spin_hadamard = (
        gate.unitary(gate.time)
        for gate in (channels.CZ, channels.PAIR_HADAMARD, channels.CNOT, channels.SPIN_HADAMARD)
    )
    assert same_up_to_z_rotations(cz, np.diag([1, 1, 1, -1]))
    assert not same_up_to_z_rotations(channels.CZ.unitary(np.pi), np.diag([1, 1, 1, -1]))
    assert same_up_to_z_rotations(cnot, np.eye(4)[[0, 1, 3, 2]])
    for gate in hadamard[1:3, 1:3], spin_hadamard:
        assert np.allclose(gate / gate[0, 0], [[1, 1], [1, -1]])


@pytest.mark.parametrize(
    ("gate", "coefficient"),
    [
        (channels.SPIN_HADAMARD, 1 / 6),  # Eq. 15
        (channels.CNOT, 1 / 2),  # Eq. 17
        (channels.CZ, 1 / 10 * (1 + 1 / 8)),  # Eq. 16, and the phase exp(iJt/2) that it omits
        (channels.PAIR_HADAMARD, 1 / 10 * (1 + 1 / 4)),
    ],
)
def test_infidelities_follow_the_papers(gate, coefficient):
    assert coefficient * channels.timing_spread(gate, 1e-5) ** 2 == pytest.approx(1e-5, rel=1e-3)


def errors_of(name, p):
    names = ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)][1:]
    return dict(zip(names, channels.channel(name, p), strict=True))


def test_an_exchange_gate_leaks_both_pairs_or_neither():
    errors = errors_of("cz", 0.05)
    assert sum(errors.values()) == pytest.approx(0.05 * 5 / 4, rel=1e-5)
    assert errors["XX"] > 0
    assert not any(p for (a, b), p in errors.items() if (a in "XY") != (b in "XY"))


def x_errors_on_data(same_control):
    """The chance, per p, of a fault after which some data pair has both spins flipped."""
    p = 1e-6
    result = compile_text(memory("xzzx(3)", rounds=1), "dualspin", settings={"leakage.every": 0})
    steps = moments(result)
    names = [moment.step.op for moment in steps]
    steps = steps[names.index("singlet", 2) : names.index("blockade")]
    total = 0
    layers = []
    for moment in steps:
        pairs = moment.ops[0].spins
        if moment.step.op in ("exchange", "drive"):
            pairs = np.tile(pairs.reshape(-1, 2), (1 + (moment.step.op == "drive"), 1))
            spins = 2 * pairs + moment.step.links[:, 2:3]
            spins[:, 0] &= ~int(same_control)
            layers.append((moment.step.op == "drive", spins))
    circuits = [
        stim.Circuit(f"{'CX' if driven else 'CZ'} {' '.join(map(str, spins.ravel()))}")
        for driven, spins in layers
    ]
    for index, (driven, spins) in enumerate(layers):
        rest = reduce(lambda a, b: a + b, circuits[index + 1 :], stim.Circuit())
        for (a, b), (error, chance) in itertools.product(
            spins.tolist(), errors_of("cnot" if driven else "cz", p).items()
        ):
            fault = stim.PauliString(2 * len(result.lifted.coords))
            fault[a], fault[b] = error
            flipped = fault.after(rest).to_numpy()[0]
            total += chance * flipped[:18].reshape(9, 2).all(axis=1).any()
    return total / p


def test_the_xzzx_check_gives_no_first_order_x_error_on_data():
    assert x_errors_on_data(same_control=False) == 0
    assert x_errors_on_data(same_control=True) > 0.5  # the other circuit of the paper's Fig. 2


@pytest.mark.parametrize(
    ("code", "basis", "gates", "shots"),
    [
        ("surface(1)", "X", "auto", 40_000),
        ("surface(1)", "Z", "auto", 40_000),
        ("phaseflip(2)", "X", "exchange", 1500),
        ("phaseflip(2)", "X", "driven", 1500),
        ("bitflip(2)", "Z", "auto", 1500),
    ],
)
def test_the_sampler_agrees_with_coherent_errors_on_state_vectors(code, basis, gates, shots):
    p = 0.01
    result = compile_text(
        memory(code, basis, 1), "dualspin", settings={"noise.p": p, "gates": gates}
    )
    spins = Spins(len(result.lifted.coords), shots, p)
    # Twirling is exact for a qubit whose state is unknown, so give half of the shots a logical X.
    steps, turned = moments(result), np.arange(shots) % 2 * (basis == "Z")
    start = [moment.step.op for moment in steps].index("singlet", 2)
    spins.run(steps[:start])
    for pair in range(result.schedule.checks.n):
        spins.apply(np.array([np.eye(4), np.eye(4)[::-1]])[turned], 2 * pair, 2 * pair + 1)
    spins.run(steps[start:])
    answers = np.array(spins.answers).T
    bits = np.where(answers == 2, spins.rng.integers(2, size=answers.shape), answers) == 1
    converter = result.to_stim().compile_m2d_converter()
    events, flips = converter.convert(measurements=bits, separate_observables=True)
    exact = np.hstack([events, answers == 2, flips ^ turned[:, None]]).astype(float)
    sampled = np.hstack(LeakageModel(result.lifted).sample(100_000, 0)).astype(float)

    # How often each detector, leak and observable is set, and each two of them together.
    expected, found = (table.T @ table / len(table) for table in (exact, sampled))
    assert np.diag(expected).min() > p / 5
    deviation = np.sqrt((found + 1 / shots) * (1 / shots + 1 / len(sampled)))
    assert (np.abs(found - expected) < 4 * deviation).all()
