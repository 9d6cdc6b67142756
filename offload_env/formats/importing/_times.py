"""When a row happened: a slot's number, or a time that is binned into slots."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from offload_env.formats.importing._names import hint, plain_key, unit_of
from offload_env.formats.importing._table import NUMBER, Column, Table
from offload_env.formats.importing._topology import ImportReport
from offload_env.scenario._limits import MAX_HORIZON
from offload_env.support._errors import InputError, one_of, shown

SECOND = 1_000_000  # times are whole microseconds, so that 0.3 s lies in the fourth slot of 0.1 s
_UNITS = {"ns": 1e-3, "us": 1, "ms": 1e3, "s": 1e6, "min": 6e7, "h": 3.6e9, "d": 8.64e10}
_SPELLINGS = {"": "s", "sec": "s", "seconds": "s", "second": "s", "minutes": "min", "hours": "h"}
_SPELLINGS |= {"days": "d", "\N{MICRO SIGN}s": "us", "\N{GREEK SMALL LETTER MU}s": "us"}
_SERIAL_DAYS = 25_569, 73_051  # 1970 to 2100, as spreadsheets count
_LONG_GAP = 10_000  # slots
PATIENCE = 1.5  # usual intervals. So what misses one step of a regular log is absent for it.
_FIRST_EPOCH = 1e8  # less than any recent time since 1970, and more than a day's milliseconds
_EPOCH_UNITS = {13: "ms", 16: "us", 19: "ns"}  # by the digits that they have in our century
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?")
_TIMELY = re.compile(r"(?<!up)time|^date|^frame|^(step|slot|tick)$", re.IGNORECASE)
_POINTS_OF_THOUSANDS = re.compile(r"(?:(?:(\d{1,3})|([1-9]\d{0,2}\.\d\d0)|[1-9]\d{0,2}\.\d\d[1-9]) )+")
_EPOCH = re.compile(r"1\d{9}(\d{3}|\.\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d.*?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?")


def time_column(table: Table, index: int) -> Column:
    """Times of day are joined to the dates beside them, or several days would fall on one."""
    times = table.column(index, "times")
    beside = [at for at, key in enumerate(table.keys) if key in ("date", "day") and at != index]
    if not beside or not times.cells:
        return times
    dates = table.column(beside[0])
    if not _TIME_OF_DAY.fullmatch(times.cells[0]):
        _require_one_count(times, dates)
    elif len(set(dates.cells)) > 1 or _ISO.fullmatch(dates.cells[0]) or "%d" in times.unit:
        table.ledger.take("times", table.keys[beside[0]])
        days = [
            cell.partition("T00:00:00")[0].partition(" 00:00:00")[0] for cell in dates.cells
        ]  # a workbook's
        return times._replace(cells=[f"{day} {time}" for day, time in zip(days, times.cells, strict=True)])
    return times


def _require_one_count(times: Column, dates: Column) -> None:
    """Refuses numbers that start again on each date, as seconds since midnight do."""
    if "%" in times.unit or not NUMBER.fullmatch(times.cells[0]) or len(set(dates.cells)) < 2:
        return
    numbers, days = times.numbers(), dates.each(str)[1]
    firsts, lasts = np.full(days.max() + 1, np.inf), np.full(days.max() + 1, -np.inf)
    np.minimum.at(firsts, days, numbers)
    np.maximum.at(lasts, days, numbers)
    order = np.lexsort((lasts, firsts))
    if numbers.max() < _FIRST_EPOCH and (firsts[order][1:] < lasts[order][:-1]).any():
        raise InputError(
            f"{times.name!r} starts again for each {dates.name!r}; join the two in one column of times"
        )


def may_hold_times(column: Column) -> bool:
    return bool(
        _TIMELY.search(column.name) or any(form.fullmatch(column.cells[0]) for form in (_ISO, _EPOCH))
    )


def read_times(column: Column, report: ImportReport) -> np.ndarray:
    """In microseconds."""
    if not column.cells:
        raise InputError("the table has no rows")
    if "%" not in column.unit and NUMBER.fullmatch(column.cells[0]):
        return _from_numbers(column, report)
    if (
        _SPELLINGS.get(column.unit, column.unit) in _UNITS
        and column.unit
        and column.unit != unit_of(column.name)
    ):
        raise InputError(
            f"{column.place(0)}, {column.name}: {column.cells[0]} is no number of {column.unit}; leave the "
            "unit out"
        )
    if "%" not in column.unit and _TIME_OF_DAY.fullmatch(column.cells[0]):
        return _from_times_of_day(column)
    return _from_dates(column)


def _from_numbers(column: Column, report: ImportReport) -> np.ndarray:
    numbers, unit = column.numbers(), column.unit.lower()
    digits, sample = len(f"{np.abs(numbers).max():.0f}"), " ".join(column.cells[:1000]) + " "
    if (found := _POINTS_OF_THOUSANDS.fullmatch(sample)) and found[1] and found[2]:
        raise InputError(
            f"{column.name}: {found[2]!r} is ambiguous; write it without the point, or all times with one"
        )
    if not unit and digits > 11:
        if digits not in _EPOCH_UNITS:
            raise InputError(
                f"{column.place(0)}, {column.name}: {column.cells[0]} is too large for seconds; give its "
                f"unit or format, as in {hint('time', column.name, 'ms')} or "
                f"{hint('time', column.name, '%Y%m%d%H%M%S')}"
            )
        unit = _EPOCH_UNITS[digits]
        report.assumed.append(f"{column.name!r} counts {unit} since 1970")
    elif not unit and (
        _may_be_serial_days(numbers) or (plain_key(column.name) == "date" and numbers.max() < _FIRST_EPOCH)
    ):
        raise InputError(
            f"{column.place(0)}, {column.name}: {column.cells[0]} could be seconds, or a spreadsheet's days; "
            f"say {hint('time', column.name, 's')} or {hint('time', column.name, 'd')}, give a format such "
            "as %Y%m%d in the place of that unit, or name another column"
        )
    elif not unit:
        report.assumed.append(f"{column.name!r} counts seconds")
    microseconds = numbers * _UNITS[one_of(f"unit of {column.name!r}:", _SPELLINGS.get(unit, unit), _UNITS)]
    if np.abs(microseconds).max() > 2**62:
        raise InputError(f"{column.place(np.abs(numbers).argmax())}, {column.name}: the time is too large")
    # A spreadsheet's days are exact to a millisecond only.
    return microseconds.round(-3 if unit in ("d", "days") else 0).astype(np.int64)


def _may_be_serial_days(numbers: np.ndarray) -> bool:
    steps = np.diff(np.unique(numbers))
    in_range = _SERIAL_DAYS[0] < numbers.min() and numbers.max() < _SERIAL_DAYS[1]
    return bool(in_range and len(steps) and np.median(steps) < 0.05 and (numbers.round(3) != numbers).any())


def _from_times_of_day(column: Column) -> np.ndarray:
    def microseconds(cell: str) -> int:
        if not (found := _TIME_OF_DAY.fullmatch(cell)):
            raise InputError(f"expected a time such as 08:30:00, not {shown(cell)}")
        seconds = 3600 * int(found[1]) + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))
        return round(seconds * SECOND)

    values, codes = column.each(microseconds)
    times = np.array(values, np.int64)[codes]
    for row in np.flatnonzero(np.diff(times) < -12 * 3600 * SECOND):
        raise InputError(f"{column.place(row + 1)}, {column.name}: this may be the next day; add the dates")
    return times


def _from_dates(column: Column) -> np.ndarray:
    import pandas as pd

    def zone(cell: str) -> bool:
        if not (found := _ISO.fullmatch(cell)):
            with warnings.catch_warnings(action="ignore"):
                forms = [
                    pd.tseries.api.guess_datetime_format(cell, dayfirst=first) for first in (True, False)
                ]
            hints = (hint("time", column.name, form or "%d/%m/%Y %H:%M") for form in dict.fromkeys(forms))
            raise InputError(f"{shown(cell)} is no ISO time; give its format, as in {' or '.join(hints)}")
        return bool(found[1])

    is_iso = "%" not in column.unit
    zones, codes = column.each(zone if is_iso else bool)
    if len(set(zones)) > 1:
        row = (np.array(zones)[codes] != zones[0]).argmax()
        raise InputError(f"{column.place(row)}, {column.name}: some times have a time zone, and others none")
    cells = pd.Series(column.cells, dtype=object)
    cells = (
        cells.str.replace(",", ".").str.replace(r" ?UTC$", "Z", regex=True)
        if is_iso and re.search(",|UTC", column.cells[0])
        else cells
    )
    try:
        times = pd.to_datetime(cells, format="ISO8601" if is_iso else column.unit, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"{column.name}: {column.unit!r} is no format of times: {error}") from None
    for row in np.flatnonzero(times.isna()):
        raise InputError(f"{column.place(row)}, {column.name}: {shown(column.cells[row])} is no valid time")
    return np.asarray(times.dt.tz_localize(None).to_numpy().astype("datetime64[us]").astype(np.int64))


class Times(NamedTuple):
    """Of one file, in microseconds."""

    name: str
    values: np.ndarray
    lines: Any


def _require_no_strays(times: Times, slot: int) -> None:
    """A mistyped year would add millions of empty slots."""
    moments, counts = np.unique(times.values, return_counts=True)
    gaps = np.diff(moments)
    is_long = gaps > _LONG_GAP * slot
    spells = np.append(0, is_long.cumsum())
    rows = np.bincount(spells, counts)
    main = moments[spells == rows.argmax()]
    if len(main) > 1 and 2 * rows.max() > rows.sum() and gaps[is_long].sum() > 20 * gaps[~is_long].sum():
        row = int(((times.values < main[0]) | (times.values > main[-1])).argmax())
        away = abs(times.values[row] - main).min() / SECOND
        raise InputError(
            f"line {times.lines[row]} of the {times.name} lies {away:,.0f} s from most others, which span "
            f"{np.ptp(main) / SECOND:,.0f} s; correct or delete it or, if it is right, say --slot-length "
            f"{math.ceil(gaps.max() / _LONG_GAP / SECOND)}"
        )


class Clock(NamedTuple):
    """All files of an import share it, so that their slots line up."""

    origin: int
    slot: int  # microseconds

    @classmethod
    def of(cls, timed: Sequence[Times], seconds: float | None, report: ImportReport) -> "Clock":
        """Slot 0 begins at the earliest of the files' times."""
        files = [each[:2] for each in timed]
        if not files:
            return cls(0, SECOND)
        slot = round((seconds or 1) * SECOND)
        for each in timed:
            _require_no_strays(each, slot)
        (early, ending), (late, starting) = (
            min(files, key=lambda f: f[1].max()),
            max(files, key=lambda f: f[1].min()),
        )
        origin, span = (
            min(int(times.min()) for _, times in files),
            max(int(np.ptp(times)) for _, times in files),
        )
        if (gap := int(starting.min() - ending.max())) > span + slot:
            raise InputError(
                f"the {late} begin {gap / SECOND:,.0f} s after the {early} end; are they on one clock?"
            )
        if max(int(times.max()) - origin for _, times in files) // slot >= MAX_HORIZON:
            raise InputError(f"the times span over {MAX_HORIZON:,} slots; raise --slot-length")
        line = f"a slot lasts {slot / SECOND:g} s, and slot 0 begins at the first time"
        (report.read if seconds else report.assumed).append(
            line + "; --slot-length changes that" * (not seconds)
        )
        return cls(origin, slot)

    def slots(self, times: np.ndarray) -> np.ndarray:
        return (times - self.origin) // self.slot

    def spans(
        self, owners: np.ndarray, times: np.ndarray, usual: Any, longest: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slots in which rows start and stop, which are sorted by owner and time.

        A row holds until its owner's next one or, if that takes over `longest`, for the `usual` interval.
        """
        goes_on, starts = np.append(np.diff(owners) == 0, False), self.slots(times)
        is_held = goes_on & (np.roll(times, -1) - times <= longest)
        stops = np.where(is_held, np.roll(starts, -1), np.maximum(self.slots(times + usual), starts + 1))
        return starts, np.where(goes_on, np.minimum(stops, np.roll(starts, -1)), stops)
