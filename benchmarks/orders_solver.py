"""The orders' solver against CVXPY, and its rounding against the exact integer optimum."""

from itertools import product

import numpy as np

from benchmarks.timing import Row, best_seconds, show
from riskbatch.arrays import Floats
from riskbatch.desk.orders.optimiser import Ceilings, Problem, optimise
from riskbatch.desk.orders.solver import Programme, solve
from riskbatch.pricing import black


def random_problem(seed: int, n: int, size: int) -> Problem:
    """Simulated: a future and n − 1 calls, against a book of about `size` contracts a line."""
    random = np.random.default_rng(seed)
    returns = 0.01 * random.standard_t(5, 500)
    vol_moves = -3 * returns + 0.03 * random.standard_normal(500)

    def calls(count: int) -> Floats:
        tau = random.uniform(0.05, 0.8, (count, 1))
        m = 0.2 * np.sqrt(tau) * random.uniform(-1.3, 1.3, (count, 1))
        vol = 0.2 * np.exp(vol_moves * (12 * tau) ** -0.4)
        pnl = 5e5 * np.exp(returns) * black.call_price(m - returns, tau, vol)
        return (pnl - pnl.mean(axis=1, keepdims=True)) / np.sqrt(500)

    each = np.vstack((2.5e5 * (returns - returns.mean()) / np.sqrt(500), calls(n - 1)))
    book = size * random.uniform(-1, 0.3, 4) @ calls(4)
    deviation = float(np.linalg.norm(book - each[0] * (book @ each[0]) / (each[0] @ each[0])))
    is_option, weight = np.arange(n) > 0, 6 / deviation
    held = np.round(size * random.uniform(-0.5, 0.5, n) * (random.random(n) < 5 / (n + 5)))
    hessian = weight * (each @ each.T + np.diag(60.0**2 * is_option))
    cap = np.where(is_option, size, np.inf)
    return Problem(
        Programme(hessian, weight * each @ book, np.where(is_option, 60.0, 12.0), held),
        held - cap,
        held + cap,
        np.full(n, 0.01 * deviation),
        0.005 * deviation * is_option,
        is_option,
        9,
        Ceilings(np.empty(0), np.empty((0, n)), np.empty(0), np.empty(0)),
        deviation,
    )


def with_cvxpy(problem: Problem) -> Floats:
    import cvxpy as cp

    (h, g, c, held), x = problem.programme, cp.Variable(len(problem.low))
    objective = cp.quad_form(x, h, assume_PSD=True) / 2 + g @ x + c @ cp.abs(x - held)
    bounds = [x[1:] >= problem.low[1:], x[1:] <= problem.high[1:]]
    cp.Problem(cp.Minimize(objective), bounds).solve(solver=cp.CLARABEL)
    return np.asarray(x.value)


def _with_ours(problem: Problem) -> Floats:
    return solve(problem.programme, problem.low, problem.high, problem.programme.held)


def measure() -> list[Row]:
    problems = [random_problem(seed, 50, 100) for seed in range(20)]
    ours, theirs = best_seconds(
        *(lambda way=way: list(map(way, problems)) for way in (_with_ours, with_cvxpy)), rounds=3
    )
    gaps = []
    for problem in problems:
        # The whole objective, with the book's own variance, is what the gap is a share of.
        h, g, _, _ = programme = problem.programme
        least = g @ np.linalg.solve(h, g) / 2
        mine, best = (programme.objective(way(problem)) + least for way in (_with_ours, with_cvxpy))
        gaps.append(mine / best - 1)
    losses = []
    for problem in (random_problem(seed, 5, 4) for seed in range(200)):
        held = problem.programme.held
        every = np.array(list(product(range(-20, 21), *[range(-4, 5)] * 4))) + held
        best, idle = min(map(problem.score, every)), problem.score(held)
        losses.append((problem.score(optimise(problem)) - best) / max(idle - best, 1e-9))
    note = (
        f"objective at most {max(gaps):+.1e} from CVXPY's; on 200 small cases rounding finds the "
        f"integer optimum in {np.mean(np.array(losses) < 1e-9):.0%}, and loses "
        f"{np.mean(losses):.2%} of its gain on average and {max(losses):.1%} at worst"
    )
    work = "the convex solve, 50 simulated contracts"
    return [Row(work, "CVXPY with Clarabel", 50 * ours, 50 * theirs, "ms", 10, note)]


if __name__ == "__main__":
    show(measure())
