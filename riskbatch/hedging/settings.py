"""The [hedging] table of a job file."""

from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from riskbatch.settings import Distinct, Section

Category = Literal[
    "naive", "outright", "delta_spread", "delta_butterfly", "strangle", "calendar_spread", "vix"
]
StrategyName = Literal[
    "bs_delta",
    "heston_mv_delta",
    "nsde_delta",
    "nsde_mv_delta",
    "hull_white_delta",
    "adaptive_delta",
    "bs_delta_vega",
    "heston_delta_vega",
    "nsde_delta_xi",
    "nsde_mv_delta_xi",
    "nsde_mv_direct",
    "adaptive_pair",
    "optimised",  # the paper account, which [orders] turns on and off; to list it changes nothing
]
STRATEGY_NAMES: tuple[StrategyName, ...] = get_args(StrategyName)[:-1]

Horizon = Annotated[int, Field(ge=1, le=63)]


class HedgeOption(Section):
    """A listed call: the nearest to this tenor, then to this delta or else to the money."""

    tenor_months: float = Field(7, gt=0)
    delta: float | None = Field(None, gt=0, lt=1)


class HedgingSettings(Section):
    categories: Annotated[tuple[Category, ...], Distinct] = get_args(Category)
    strategies: Annotated[tuple[StrategyName, ...], Distinct] = Field(STRATEGY_NAMES, min_length=1)
    horizons: Annotated[tuple[Horizon, ...], Distinct] = Field((1, 5), min_length=1)
    ewma_lambda: float = Field(0.99, gt=0, lt=1)
    options: tuple[HedgeOption, ...] = Field((HedgeOption(),), min_length=1)
    # "reflection" is the article's formula, exact only with zero carry and a symmetric smile.
    barriers: Literal["smile", "reflection"] = "smile"
    hedge_with: Literal["forward", "spot"] = "forward"
    sweep: bool = True
    # Keep the last day's hedge option while its delta stays within 0.2 of its target.
    keep_option: bool = False
    # Costs of one trade, in basis points of the underlying's level. An option's is half its
    # quoted spread where there is one.
    underlying_cost_bp: float = Field(0.5, ge=0)
    option_cost_bp: float = Field(5.0, ge=0)

    @field_validator("strategies")
    @classmethod
    def _beside_the_paper_account(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not set(names) & set(STRATEGY_NAMES):
            raise ValueError('list one to compare "optimised" with, such as "bs_delta"')
        return names
