"""The [market] table of a job file."""

from pydantic import Field

from riskbatch.settings import Section


class MarketSettings(Section):
    # "weekdays", or a name that exchange_calendars knows.
    calendar: str = "weekdays"
    # Roots that settle at the open of their expiry day rather than at its close.
    morning_roots: tuple[str, ...] = ()
    # A spread is very wide beyond this share of the mid and beyond this share of the strike.
    max_spread_of_mid: float = Field(0.5, gt=0)
    max_spread_of_strike: float = Field(0.002, ge=0)
