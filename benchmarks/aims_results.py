"""The tables on aims in docs/results.md.

python -m benchmarks.aims_results spx txo nk225

For each NAME, the workspaces NAME, NAME_delta and NAME_protect have run the same books under each
aim. Their paper accounts are marked again here, and also with the options a close late.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from benchmarks.results import table
from riskbatch import Workspace
from riskbatch.arrays import Floats, day_number
from riskbatch.desk.contracts import Contract, Terms
from riskbatch.desk.greeks import unit_greeks
from riskbatch.eod.context import JobContext
from riskbatch.hedging.marks import NO_SPREADS, update_spreads, value
from riskbatch.market.curve import forward_return
from riskbatch.market.day import fit_market
from riskbatch.risk.stress import FINE_POINTS, stress_pnl, stress_points
from riskbatch.workspace.exchange import listing_of
from riskbatch.workspace.folders import open_workspace

AIMS = ("delta", "flatten", "protect")
_TAIL, _BLOCK, _DRAWS = 0.025, 10, 1000
Series = dict[str, Floats]  # one figure a day
Books = dict[tuple[str, str], Series]  # by aim and book


def _rows(name: str, aim: str, query: str) -> list[dict[str, Any]]:
    home = name if aim == "flatten" else f"{name}_{aim}"
    return list(Workspace(home).sql(query).to_pylist())


def _days(name: str, context: JobContext) -> Iterator[tuple[tuple[str, str], dict[str, float]]]:
    """For each account and day, what its holdings risk, and what they earn by the next day."""
    plans = {
        (aim, row["book"], row["date"]): row
        for aim in AIMS
        for row in _rows(
            name,
            aim,
            """FROM order_summary LEFT JOIN (
                   SELECT date, book, limit_value FROM limit_checks WHERE measure = 'stress_loss'
               ) USING (date, book) WHERE account = 'paper'""",
        )
        if aim != "protect" or row["limit_value"]
    }
    accounts, dates = sorted({key[:2] for key in plans}), sorted({key[2] for key in plans})
    calendar = context.calendar(dates[0], dates[-1])
    listing, whole = listing_of(context.job, calendar), context.history(dates[-1], calendar)
    held: dict[Any, dict[Contract, float]] = defaultdict(lambda: defaultdict(float))
    n_orders: dict[Any, int] = defaultdict(int)
    sources = [("own", "delta", "book_positions"), *((aim, aim, "paper_hedges") for aim in AIMS)]
    for part, aim, view in sources:
        for row in _rows(name, aim, f"FROM {view}"):
            terms = Terms(row["type"], row["root"], row["expiry"], row["strike"], None, None)
            held[part, row["book"], row["date"]][listing.contract(terms)] += row["units"]
            n_orders[part, row["book"], row["date"]] += bool(
                row.get("traded_units") and terms.strike
            )
    loaded, spreads, last = {day.date: day for day in context.days()}, NO_SPREADS, None
    for before, date in zip([None, *dates], dates, strict=False):
        market = fit_market(context.market_inputs(loaded[date], calendar), context.job.market)
        history, spreads = whole.until(day_number(date)), update_spreads(spreads, market)
        if last is not None:
            old, weights, delta, curve, figures = last
            changes = value(old.instruments, market, history, spreads).prices - old.prices
            interest = old.prices * (old.linear_exposures == 0) * (curve.growth(market.day) - 1)
            pnl, late_pnl = (weights @ (changes - interest)).reshape(2, -1)
            # The futures are sized at the close at which the late options are filled.
            late_pnl += delta * curve.level * np.expm1(forward_return(curve, market.curve))
            for i, account in enumerate(accounts):
                if figures[i]:
                    earned = {
                        "pnl": pnl[i],
                        "late_pnl": late_pnl[i],
                        "days": market.day - curve.day,
                    }
                    yield account, figures[i] | earned
        lines = [
            (late * len(accounts) + i, contract, units)
            for late, day in enumerate((date, before))
            for i, (aim, book) in enumerate(accounts)
            for key in (("own", book, date), (aim, book, day))
            for contract, units in held[key].items()
            if contract.is_live(market.day)
        ]
        rows, contracts, amounts = zip(*lines, strict=True)
        valuation = value(listing.instruments(contracts), market, history, spreads)
        weights = csr_array((amounts, (rows, range(len(rows)))), (2 * len(accounts), len(rows)))
        deltas = (weights @ unit_greeks(valuation, market.curve)[:, 0]).reshape(2, -1)
        coarse, fine = (
            -stress_pnl(valuation, weights[: len(accounts)], market.curve, points).min(axis=1)
            for points in (stress_points(()), FINE_POINTS)
        )
        figures = [
            (plan := plans.get((*account, date)))
            and {"theta": plan["theta_per_day_after"], "cost": plan["cost"]}
            | {"limit": plan["limit_value"] or np.inf, "stress": coarse[i], "fine": fine[i]}
            | {"orders": n_orders[*account, date]}
            for i, account in enumerate(accounts)
        ]
        last = valuation, weights, deltas[0] - deltas[1], market.curve, figures


def books_of(name: str) -> Books:
    days = defaultdict(list)
    with open_workspace(Path(f"{name}_delta").resolve()) as folders:
        ((underlying, number),) = folders.underlyings().items()
        for account, figures in _days(name, JobContext(folders, folders.job(underlying), number)):
            days[account].append(figures)
    books = {
        account: {name: np.array([day[name] for day in own]) for name in own[0]}
        for account, own in days.items()
    }
    for (aim, book), ours in list(books.items()):
        if aim != "delta":
            books[f"less than {aim}", book] = _smaller(books["delta", book], ours, aim)
    return books


def _smaller(whole: Series, ours: Series, aim: str) -> Series:
    """Under `delta`, without spreads: within the same limit each day, or with the same error."""
    share = np.minimum(1, ours["limit"] / np.maximum(whole["stress"], 1e-9))
    if aim == "flatten":
        share = share * _error(ours["pnl"]) / _error(whole["pnl"])
    scaled = {name: share * whole[name] for name in ("theta", "pnl", "stress")}
    return whole | scaled | {"cost": 0 * share, "late_pnl": scaled["pnl"]}


def _error(pnl: Floats) -> Any:
    return np.sqrt(np.mean(pnl**2, axis=-1))


def _shortfall(pnl: Floats) -> Any:
    return -np.sort(pnl, axis=-1)[..., : round(_TAIL * pnl.shape[-1])].mean(axis=-1)


def _theta_kept(ours: Series, whole: Series, is_net: bool) -> float:
    """With its sign: a theta that is turned round counts against it."""
    kept = (np.sign(whole["theta"]) * ours["theta"]) @ whole["days"] - is_net * ours["cost"].sum()
    return float(kept / (np.abs(whole["theta"]) @ whole["days"]))


def _with_interval(
    pairs: list[tuple[Series, Series]], figure: Callable[..., Any], column: str, form: str
) -> str:
    """The mean of the books, and its 95% interval from blocks of the same days for all of them."""
    n = min(len(ours["pnl"]) for ours, _ in pairs)
    starts = np.random.default_rng(0).integers(0, n, (_DRAWS, -(-n // _BLOCK)))
    drawn = (starts[:, :, None] + np.arange(_BLOCK)).reshape(_DRAWS, -1)[:, :n] % n
    days = np.vstack((np.arange(n), drawn))
    means = np.mean(
        [
            figure(
                (ours[column] - ours["cost"])[-n:][days], (whole["pnl"] - whole["cost"])[-n:][days]
            )
            for ours, whole in pairs
        ],
        axis=0,
    )
    low, high = np.quantile(means[1:], (0.025, 0.975))
    return f"{means[0]:{form}} ({low:{form}} to {high:{form}})"


def _cells(books: Books, aim: str, names: list[str], column: str) -> list[str]:
    pairs = [(books[aim, name], books["delta", name]) for name in names]
    error = np.exp(np.mean([np.log(_error(a[column]) / _error(b["pnl"])) for a, b in pairs]))
    return [
        *(f"{np.mean([_theta_kept(*pair, net) for pair in pairs]):.0%}" for net in (False, True)),
        f"{error:.2f}",
        _with_interval(pairs, lambda a, b: _shortfall(a) / _shortfall(b), column, ".2f"),
        _with_interval(pairs, lambda a, b: 100 * a.mean(axis=-1) / _error(b), column, "+.0f"),
    ]


def main(names: list[str]) -> None:
    markets = {Path(name).name.upper(): books_of(name) for name in names}
    every = sorted({book for books in markets.values() for _, book in books})
    for aim, chosen in (("flatten", every), ("protect", ["collars", "strangles"])):
        ways = (
            ("`delta`", "delta", "pnl"),
            (f"`{aim}`", aim, "pnl"),
            ("options a close late", aim, "late_pnl"),
            ("a smaller book", f"less than {aim}", "pnl"),
        )
        table(
            f"{aim}: {', '.join(chosen)}",
            ["market", "", "theta kept", "net of spreads", "error", "shortfall", "P&L"],
            (
                [market * (way == "delta"), label, *_cells(books, way, chosen, column)]
                for market, books in markets.items()
                for label, way, column in ways
            ),
        )
    rows, ratios, n_orders = [], [], []
    for market, books in markets.items():
        for (_, book), ours in (pair for pair in books.items() if pair[0][0] == "protect"):
            kept, smaller = (
                _theta_kept(books[way, book], books["delta", book], True)
                for way in ("protect", "less than protect")
            )
            ratios += [kept / smaller] * (book in ("collars", "strangles"))
            n_orders += [ours["orders"].mean()] * (book in ("collars", "strangles"))
            within = (
                ours["stress"] <= ours["limit"] * (1 + 1e-9),
                ours["fine"] <= 1.1 * ours["limit"],
            )
            shares = [f"{share:.0%}" for share in (kept, smaller)]
            shares += [f"{days.mean():.1%}" for days in within]
            rows.append([market, f"`{book}`", *shares, f"{ours['orders'].mean():.2f}"])
    head = ["market", "book", "net theta kept", "by a smaller book", "days within the limit"]
    table("protect, by book", [*head, "within 1.1 on 1% steps", "option orders a night"], rows)
    print(
        f"\nFor collars and strangles, {np.prod(ratios) ** (1 / len(ratios)):.3f} times the theta, "
        f"with {np.mean(n_orders):.2f} option orders a night."
    )


if __name__ == "__main__":
    main(sys.argv[1:])
