import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import linprog

from riskbatch.market.arbitrage import constraints
from riskbatch.market.repair import repair
from riskbatch.pricing import black

seeds = st.integers(0, 2**32 - 1)


def clean_chain(rng):
    """Shuffled prices from a mixture of two lognormals. Expiries share some strikes, not all."""
    counts = rng.integers(1, 10, rng.integers(1, 6))
    tau = np.repeat(rng.uniform(0.02, 2, len(counts)), counts)
    k = np.concatenate([rng.choice(np.linspace(0.6, 1.4, 25), n, replace=False) for n in counts])
    c = np.mean([black.call_price(np.log(k), tau, vol) for vol in rng.uniform(0.05, 0.6, 2)], 0)
    return rng.permutation(np.array([tau, k, c]), axis=1)


def noisy_chain(rng):
    tau, k, c = clean_chain(rng)
    return tau, k, c + rng.normal(0, 0.02, len(c))


def worst_arbitrage(tau, k, c):
    """By brute force over all spreads and butterflies whose short leg expires first."""
    worst = np.max(np.maximum(1 - k, 0) - c)
    tau, k, c = np.append(tau, np.inf), np.append(k, 0.0), np.append(c, 1.0)
    for j in range(len(c) - 1):
        can_buy = tau >= tau[j]
        worst = max(worst, np.max(c[j] - c[can_buy & (k <= k[j])]))
        for left in np.flatnonzero(can_buy & (k < k[j])):
            for right in np.flatnonzero(can_buy & (k > k[j])):
                worst = max(worst, c[j] - np.interp(k[j], k[[left, right]], c[[left, right]]))
    return worst


def test_the_published_sample(real_data):
    path = real_data / "reference/arbitrage_sample.csv"
    rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    rows = rows[rows["quote"] == "mid"]
    tau, c = rows["expiry"], rows["call_fv"] / rows["forward"]
    system = constraints(tau, rows["strike"] / rows["forward"])

    violated = system.matrix[np.flatnonzero(system.violations(c))].toarray()
    assert len(violated) == 135
    assert all(len(set(tau[row != 0])) > 1 for row in violated)
    repaired = repair(system, c)
    assert np.abs(repaired - c).sum() == pytest.approx(0.0336818731, abs=1e-10)
    assert not system.violations(repaired, 1e-12).any()


@given(seeds)
def test_clean_prices_are_left_alone(seed):
    tau, k, c = clean_chain(np.random.default_rng(seed))
    system = constraints(tau, k)
    assert not system.violations(c, 1e-14).any()
    assert repair(system, c) is c


@given(seeds)
def test_repaired_prices_admit_no_arbitrage(seed):
    tau, k, c = noisy_chain(np.random.default_rng(seed))
    system = constraints(tau, k)
    assert system.violations(c).any() == (worst_arbitrage(tau, k, c) > 1e-8)
    repaired = repair(system, c)
    assert not system.violations(repaired, 1e-10).any()
    assert worst_arbitrage(tau, k, repaired) < 1e-9


@given(seeds)
def test_the_repair_is_as_small_as_the_whole_programme_finds(seed):
    tau, k, c = noisy_chain(np.random.default_rng(seed))
    system = constraints(tau, k)
    a = system.matrix
    whole = linprog(np.ones(2 * len(c)), A_ub=sparse.hstack([-a, a]), b_ub=a @ c - system.bound)
    assert np.abs(repair(system, c) - c).sum() == pytest.approx(whole.fun, abs=1e-7)


@given(seeds)
def test_unsorted_rows_give_the_same_result_as_sorted(seed):
    tau, k, c = noisy_chain(np.random.default_rng(seed))
    order = np.lexsort((k, tau))
    shuffled, ordered = constraints(tau, k), constraints(tau[order], k[order])
    assert_array_equal(shuffled.violations(c), ordered.violations(c[order]))
    assert_allclose(repair(shuffled, c)[order], repair(ordered, c[order]), rtol=0, atol=1e-13)


def test_a_flat_surface_with_a_one_strike_expiry_is_clean():
    tau = np.array([0.5, 0.1, 1.0, 0.1, 1.0, 0.1, 1.0])
    k = np.array([1.02, 1.1, 0.8, 0.9, 1.3, 1.0, 1.0])
    system = constraints(tau, k)
    c = black.call_price(np.log(k), tau, 0.2)
    assert not system.violations(c).any()
    c[0] = c[6] + 0.01  # dearer than a later call with a lower strike
    assert system.violations(c).any()


def test_a_butterfly_is_repaired_at_its_centre():
    system = constraints(np.ones(3), np.array([0.9, 1.0, 1.1]))
    assert_allclose(repair(system, np.array([0.14, 0.1, 0.04])), [0.14, 0.09, 0.04])


def test_strikes_that_differ_by_rounding_are_one_strike():
    system = constraints(np.array([1.0, 2.0]), np.array([1.0, 1.0 + 1e-15]))
    assert system.violations(np.array([0.1, 0.09])).sum() == 1


def test_a_point_given_twice_has_one_price():
    system = constraints(np.ones(3), np.array([1.0, 1.1, 1.0]))
    days = np.transpose([[0.1, 0.05, 0.1], [0.1, 0.05, 0.11], [0.11, 0.05, 0.1]])
    assert system.violations(days).any(axis=0).tolist() == [False, True, True]


def test_input_that_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="positive strikes"):
        constraints(np.ones(2), np.array([1.0, np.nan]))
    with pytest.raises(ValueError, match="finite prices"):
        repair(constraints(np.ones(1), np.ones(1)), np.array([np.nan]))
