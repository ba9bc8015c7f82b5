"""An exchange's trading days, which tell a missing day from a holiday. The data overrules them."""

import datetime as dt
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from riskbatch.arrays import Ints, day_number, to_date
from riskbatch.market.settings import MarketSettings
from riskbatch.workspace.exchange_rules import ExchangeRules, exchange_rules

_YEARS_AHEAD = 12  # as far as listed expiries reach
_POSTPONING = ("XTAI",)  # whose rules move an expiry on a holiday to the next session
_HALF_DAY_HOURS = 3.0  # how early a half day that the job lists closes


class Calendar:
    """Dates are day numbers. Outside the years that an exchange's rules cover, weekdays trade."""

    def __init__(self, market: MarketSettings, first: dt.date, last: dt.date) -> None:
        self._market, self._span = market, (first, last)
        self._postpones = market.calendar in _POSTPONING

    def __reduce__(self) -> tuple[object, ...]:
        """NumPy's business days cannot be pickled, so a worker makes its own, once."""
        return _calendar, (self._market, *self._span)

    @cached_property
    def _rules(self) -> ExchangeRules:
        return _rules_around(self._market.calendar, *self._span)

    @cached_property
    def _closures(self) -> frozenset[int]:
        added = {*map(day_number, self._market.closures)}
        return frozenset({*self._rules.closures} - self._added_sessions | added)

    @cached_property
    def _added_sessions(self) -> set[int]:
        return {*map(day_number, (*self._market.extra_sessions, *self._market.half_days))}

    @cached_property
    def _weekdays(self) -> np.busdaycalendar:
        return np.busdaycalendar(holidays=np.array(sorted(self._closures), int).astype("M8[D]"))

    @cached_property
    def _weekend_sessions(self) -> set[int]:
        return ({*self._rules.weekend_sessions} | self._added_sessions) - self._closures

    @cached_property
    def early_closes(self) -> dict[int, float]:
        """The half days, and by how many hours each closes early."""
        added = dict.fromkeys(map(day_number, self._market.half_days), _HALF_DAY_HOURS)
        return added | dict(self._rules.early_closes)

    @property
    def known_until(self) -> dt.date | None:
        """The last day whose holidays are known, or None if the rules run on."""
        if self._rules.last_day is None:
            return None
        return max(to_date(self._rules.last_day), self._market.closures_until or dt.date.min)

    def is_session(self, day: int) -> bool:
        is_weekday = np.is_busday(np.datetime64(day, "D"), busdaycal=self._weekdays)
        return bool(is_weekday) or day in self._weekend_sessions

    def sessions_between(self, earlier: int, later: int) -> list[int]:
        return [day for day in range(earlier + 1, later) if self.is_session(day)]

    def next_session(self, day: int) -> int:
        return next(later for later in range(day + 1, day + 366) if self.is_session(later))

    def previous_session(self, day: int) -> int:
        return next(
            earlier for earlier in range(day - 1, day - 366, -1) if self.is_session(earlier)
        )

    def settlement_days(self, expiries: Ints) -> Ints:
        """An expiry listed on a weekend or a holiday settles on the session before it."""
        listed = expiries.astype("M8[D]")
        days = np.busday_offset(listed, 0, roll="backward", busdaycal=self._weekdays)
        if self._postpones:
            after = np.busday_offset(listed, 0, roll="forward", busdaycal=self._weekdays)
            days = np.where(np.is_busday(listed), after, days)
        return days.astype(int)

    def settlement_day(self, expiry: int) -> int:
        return int(self.settlement_days(np.array([expiry]))[0])


@lru_cache(maxsize=16)
def _calendar(market: MarketSettings, first: dt.date, last: dt.date) -> Calendar:
    return Calendar(market, first, last)


def time_zone(name: str) -> ZoneInfo | None:
    """The exchange's; "weekdays" has none. An unknown calendar is refused."""
    zone = _rules_around(name, dt.date.today(), dt.date.today()).zone
    return ZoneInfo(zone) if zone else None


def _rules_around(name: str, first: dt.date, last: dt.date) -> ExchangeRules:
    """Nearly every caller gets the same years, so that one cached file serves them all."""
    last_year = max(last, dt.date.today()).year + _YEARS_AHEAD
    return exchange_rules(name, min(first.year - 1, 1989), last_year - last_year % 10 + 9)
