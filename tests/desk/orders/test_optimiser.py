from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.orders_solver import random_problem, with_cvxpy
from riskbatch.desk.orders.optimiser import Ceilings, optimise
from riskbatch.desk.orders.solver import solve


@pytest.mark.parametrize("seed", range(5))
def test_the_solver_finds_cvxpys_optimum(seed):
    problem = random_problem(seed, 12, 60)
    held, theirs = problem.programme.held, problem.programme.objective(with_cvxpy(problem))
    x = solve(problem.programme, problem.low, problem.high, held)
    assert (problem.low <= x).all() and (x <= problem.high).all()
    assert problem.programme.objective(x) == pytest.approx(theirs, abs=1e-5 * problem.deviation)


@pytest.mark.parametrize("seed", range(8))
def test_whole_contracts_come_near_the_best_of_all_whole_hedges(seed):
    problem = random_problem(seed, 4, 3)
    held = problem.programme.held
    every = np.array(list(product(range(-12, 13), *[range(-3, 4)] * 3))) + held
    best, x = min(map(problem.score, every)), optimise(problem)
    assert (x == x.round()).all()
    assert problem.score(x) - best <= 0.03 * (problem.score(held) - best) + 1e-9


@pytest.mark.parametrize("most", [0, 1, 3])
def test_no_more_options_are_held_than_allowed(most):
    problem = replace(random_problem(1, 30, 200), max_options=most)
    assert np.count_nonzero(optimise(problem)[1:]) == most


def test_a_greek_is_brought_within_its_limit():
    problem = random_problem(2, 20, 200)
    free = optimise(problem)
    each = np.append(0, np.linspace(0.001, 0.004, 19))[None]
    limits = Ceilings(np.array([0.5]) - each @ free, each, np.ones(1), np.ones(1))
    assert limits.base + each @ free > 0.4
    assert limits.base + each @ optimise(replace(problem, limits=limits)) <= 0


@pytest.mark.parametrize("seed", range(6))
def test_the_score_is_as_described_and_no_small_move_betters_the_answer(seed):
    random, problem = np.random.default_rng(seed), random_problem(seed, 8, 20)
    base, slopes = random.normal(-0.5, 0.5, 5), random.normal(0, 0.05, (5, 8))
    limits = Ceilings(base, slopes, np.ones(5), random.uniform(0.5, 2, 5))
    problem = replace(problem, limits=limits, max_options=3)

    def score(x):
        over = base + slopes @ x
        barred = max(np.count_nonzero(x[1:]) - 3, 0) + (over > 0) * (over + 0.01) @ limits.weights
        charges = (x != problem.programme.held) @ problem.order_charges
        charges += (x != 0) @ problem.line_charges + 1e3 * problem.deviation * barred
        return problem.programme.objective(x) + charges

    x = optimise(problem)
    steps = [0 * x, *np.diag(1.0 * (x != 0)), *np.diag(-1.0 * (x != 0))]
    for nearby in (x + first + second for first, second in product(steps, steps)):
        assert problem.score(nearby) == pytest.approx(score(nearby))
        if ((problem.low <= nearby) & (nearby <= problem.high)).all():
            assert score(nearby) >= score(x) - 1e-9 * problem.deviation
