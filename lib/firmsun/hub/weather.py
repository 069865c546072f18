"""The weather years of the study."""

from dataclasses import dataclass

import numpy as np

from firmsun.model import MIN_CALENDAR_DAYS, MINUTES_PER_DAY, Series, Trace, year_steps


@dataclass(frozen=True)
class WeatherYears:
    """Yields per kW: real years end to end, and a typical year. Either may be absent."""

    record: Series | None = None
    typical: Series | None = None

    @property
    def notes(self) -> list[str]:
        found = filter(None, (self.record, self.typical))
        return list(dict.fromkeys(note for series in found for note in series.notes))

    def years_for(self, trace: Trace) -> list[Series]:
        """The record's whole years. If it spans the load's start, they start on that date."""
        if (record := self.record) is None:
            return []
        spans = record.start <= trace.start < record.times[-1]
        cuts = year_steps(record.calendar, trace.start if spans else record.start)
        years = (record.between(max(first, 0), stop) for first, stop in cuts)
        least = MIN_CALENDAR_DAYS * record.steps_per_day
        return [year for year in years if np.isfinite(year.values).sum() >= least]

    @property
    def most_years(self) -> int:
        minutes = len(self.record.values) * self.record.step_minutes if self.record else 0
        return minutes // MINUTES_PER_DAY // MIN_CALENDAR_DAYS
