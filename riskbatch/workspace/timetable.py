"""When a job's nights begin, and which business date each is for."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from cronsim import CronSim

from riskbatch.arrays import day_number, to_date
from riskbatch.workspace.calendar import Calendar, time_zone
from riskbatch.workspace.job import Job


def utc_now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


@dataclass(frozen=True)
class Timetable:
    """Times go in with any zone and come out in UTC, where arithmetic ignores summer time."""

    job: Job

    @property
    def zone(self) -> ZoneInfo:
        name = self.job.schedule.timezone
        return ZoneInfo(name) if name else time_zone(self.job.market.calendar) or ZoneInfo("UTC")

    @property
    def patience(self) -> dt.timedelta:
        return dt.timedelta(minutes=self.job.schedule.deadline_minutes)

    def next_night(self, after: dt.datetime) -> dt.datetime:
        # In the hour that the clocks repeat, the first answer can lie in the past.
        times = CronSim(self.job.schedule.cron, after.astimezone(self.zone))
        return next(utc for time in times if (utc := time.astimezone(dt.UTC)) > after)

    def last_night(self, now: dt.datetime) -> dt.datetime:
        """The latest firing, one at this very moment included."""
        times = CronSim(self.job.schedule.cron, now.astimezone(self.zone), reverse=True)
        night = next(utc for time in times if (utc := time.astimezone(dt.UTC)) <= now)
        while (later := self.next_night(night)) <= now:
            night = later
        return night

    def business_date(self, night: dt.datetime) -> dt.date:
        """The latest session by then. Before noon at the exchange, today's is not yet over."""
        name = self.job.market.calendar
        local = night.astimezone(time_zone(name) or self.zone)
        date = local.date() - dt.timedelta(days=local.hour < 12)
        calendar, day = Calendar(self.job.market, date, date), day_number(date)
        while not calendar.is_session(day):
            day -= 1
        return to_date(day)

    def next_deadline(self, done: dt.date) -> tuple[dt.date, dt.datetime]:
        """The session after a day, and the time from which `due_date` is that session or later."""
        session = to_date(Calendar(self.job.market, done, done).next_session(day_number(done)))
        zone = time_zone(self.job.market.calendar) or self.zone
        noon = dt.datetime.combine(session, dt.time(12), zone)
        return session, self.next_night(noon - dt.timedelta(seconds=1)) + self.patience

    def due_date(self, now: dt.datetime) -> dt.date:
        """The latest business date whose deadline has passed."""
        return self.business_date(self.last_night(now.astimezone(dt.UTC) - self.patience))
