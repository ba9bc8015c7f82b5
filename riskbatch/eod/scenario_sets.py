"""Which scenarios a day has, for value at risk and for orders."""

from collections.abc import Sequence
from typing import NamedTuple

from riskbatch.arrays import Floats
from riskbatch.market.closes import Closes
from riskbatch.market.day import Market
from riskbatch.market.history import History
from riskbatch.model.market_model import MarketModel
from riskbatch.risk.implied import implied_scenarios
from riskbatch.risk.outcomes import ScenarioSets
from riskbatch.risk.scenarios import Scenarios, filtered_scenarios, model_scenarios
from riskbatch.workspace.job import Job

_FOR_ORDERS = 250  # from each method


class ModelToday(NamedTuple):
    model: MarketModel
    factors: Floats
    covariance: Floats  # conditioned on recent moves


def var_scenarios(
    market: Market, today: ModelToday | None, history: History, job: Job
) -> ScenarioSets:
    """The job's methods. Where history is too short for them, the implied ones stand in."""
    methods, plan = job.risk.methods, (job.hedging.horizons, job.risk.scenarios, market.day)
    found = _from_history(methods, today, history, plan)
    if methods and not found.get("filtered_historical", found):
        method, sets = implied_scenarios(market.surface, history.closes, *plan)
        found[method] = sets
    return {(method, h): s for method, sets in found.items() for h, s in sets.items()}


def order_scenarios(
    market: Market, today: ModelToday | None, history: History
) -> dict[str, Scenarios]:
    """One day by every method that there is: their blend hedged best on the training periods."""
    plan = ((1,), _FOR_ORDERS, market.day)
    found = _from_history(("market_model", "filtered_historical"), today, history, plan)
    method, sets = implied_scenarios(market.surface, Closes(), *plan)
    return {method: sets[1] for method, sets in (found | {method: sets}).items() if sets}


def _from_history(
    methods: Sequence[str],
    today: ModelToday | None,
    history: History,
    plan: tuple[Sequence[int], int, int],
) -> dict[str, dict[int, Scenarios]]:
    found = {}
    if "market_model" in methods and today is not None:
        found["market_model"] = model_scenarios(*today, *plan)
    if "filtered_historical" in methods:
        found["filtered_historical"] = filtered_scenarios(history, *plan)
    return found
