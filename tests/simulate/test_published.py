"""Quick versions of the benchmarks that stand beside the papers."""

import pytest
from support import EXAMPLES, memory

import shuttlec
from shuttlec.simulate import Analysis, collect

MEMORY = EXAMPLES / "memory.shc"


def sampled(source, target, params, settings, shots):
    return collect(source, target, params, settings=settings, shots=shots, seed=0, workers=1)


def test_the_spinbus_threshold_without_shuttle_errors():
    settings = {"noise.ber": 0, "noise.cer": [0.0027, 0.0037, 0.0047]}
    [(_, _, fit)] = Analysis(sampled(MEMORY, "spinbus", {"d": [5, 9]}, settings, 20_000)).thresholds
    assert fit.value.value == pytest.approx(0.003675, abs=0.0005)


def test_the_spinbus_bears_more_dephasing_than_depolarising():
    def rates(biased, shots):
        settings = {"noise.ber": 0.025, "noise.biased": biased}
        return [p.per_shot for p in sampled(MEMORY, "spinbus", {"d": [3, 7]}, settings, shots)]

    small, large = rates(False, 10_000)
    assert large.low > small.high
    small, large = rates(True, 40_000)
    assert large.high < small.low


def test_a_short_t2_star_ends_the_gain_from_distance():
    def rates(t2_star):
        programs = (shuttlec.parse(memory(f"wide({d})", "X", d)) for d in (3, 7))
        settings = {"noise.t2_star": t2_star}
        return [sampled(p, "conveyor", {}, settings, 10_000)[0].per_shot for p in programs]

    small, large = rates("8 us")
    assert large.high < small.low
    small, large = rates("0.4 us")
    assert large.low > small.high


def test_the_crossbar_suppresses_errors():
    points = sampled(MEMORY, "crossbar", {"d": [3, 5]}, {"noise.crosstalk": False}, 20_000)
    [(_, fit)] = Analysis(points).suppressions
    assert 1.5 < fit.factor.low < fit.factor.high < 8
