"""Reports that don't show the cases of their own days: backlogs, corrections and gaps.

The renewal equation would take such a report for a burst of infections, and then for a burst of
infectors. So its cases are moved to the days that lack them, or it is replaced by an estimate.
"""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.forecasting.neighbours import IDLE, Neighbours, same_weekdays
from seirsweep.forecasting.renewal_equation import WEEK, Reported, Spans

# An irregular report differs from what both of its sides suggest in all of these ways.
MIN_FACTOR = 1.5
MIN_ERRORS = 4.5  # standard errors of the noise that is measured nearby
MIN_ROOTS = 4.0  # between the counts' square roots; that is 8 standard errors of a Poisson count
MIN_SHARE_OF_WEEK = 0.1
# Zeros are a gap if so many cases were to be expected in all, and so many in each report.
GAP_CASES, GAP_CASES_A_REPORT = 20, 5
BALANCED = 1.25  # Cases were only moved if some reports' sum is within this factor of the expected.
MAX_PASSES = 4

Kind: TypeAlias = Literal[
    "backlog",  # too many cases, and the later reports are as usual
    "jump",  # too many in the last report, which may also be the start of a real rise
    "correction",  # a negative count
    "shortfall",  # too few cases, which no other report makes up for
    "moved",  # too few in some reports, and as many too many beside them
]


class Irregularity(NamedTuple):
    kind: Kind
    reports: slice


def _gaps(spans: Spans, counts: Array) -> list[tuple[slice, Array]]:
    """Return each unlikely run of zeros with the report after it, and their days with reports."""
    factors = same_weekdays(spans, counts, counts >= 0).mean(axis=1).to_numpy()
    open_days, cases = spans.lengths * (factors >= IDLE), np.maximum(counts, 0)
    found = []
    edges = np.flatnonzero(np.diff(counts == 0, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges:
        if start == 0 or stop == len(counts) or counts[stop] < 0:
            continue
        week = -(-WEEK // spans.lengths[start])
        sides = (slice(max(0, start - week), start), slice(start, stop + week))
        rate = min(cases[side].sum() / max(1, open_days[side].sum()) for side in sides)
        is_unlikely = rate * open_days[start:stop].sum() >= GAP_CASES
        if is_unlikely and rate * spans.lengths[start] >= GAP_CASES_A_REPORT:
            days = np.append(open_days[start:stop], spans.lengths[stop])
            found.append((slice(int(start), int(stop) + 1), days))
    return found


def _departure(series: Neighbours, reports: slice) -> float:
    """Return how far irregular reports lie from their sides, between square roots. Else 0."""
    total, suggestion = series.counts[reports].sum(), series.suggest(reports)
    if total < 0:
        return np.inf
    if suggestion is None:
        return 0
    bound = min(max(total, suggestion.least), suggestion.most)
    smaller, larger = sorted([total, bound])
    roots = np.sqrt(larger) - np.sqrt(smaller)
    # The last reports may be low because they are incomplete, which has its own warning.
    is_at_an_end = reports.start == 0 or reports.stop == len(series.counts)
    is_single = reports.stop - reports.start == 1
    if roots < MIN_ROOTS or larger < MIN_FACTOR * smaller:
        return 0
    if total < bound and is_at_an_end and is_single:
        return 0
    week = np.abs(series.days - series.days[reports.start]) <= WEEK // 2
    if larger - smaller < MIN_SHARE_OF_WEEK * np.maximum(series.counts[week], 0).sum():
        return 0
    error = np.sqrt(series.noise(reports, larger))
    # The cube root makes a negative binomial's long tail nearly normal (Wilson and Hilferty).
    return float(roots) if 3 * abs(np.cbrt(total / (bound + 1)) - 1) > MIN_ERRORS * error else 0


def _expected(series: Neighbours, reports: slice) -> Array:
    suggestion = series.suggest(reports)
    return np.zeros(reports.stop - reports.start) if suggestion is None else suggestion.expected


def _with_counterpart(series: Neighbours, reports: slice) -> slice | None:
    """Widen these reports over neighbours that err the other way, if that gives a usual sum."""
    sign = np.sign(series.counts[reports].sum() - _expected(series, reports).sum())
    reach = -(-WEEK // series.lengths[reports.start])
    errors: list[tuple[float, slice]] = []
    for extra in range(1, reach + 1):
        for start, stop in (
            (reports.start - extra, reports.stop),
            (reports.start, reports.stop + extra),
        ):
            if start < 0 or stop > len(series.counts):
                continue
            wider = slice(start, stop)
            counts, expected = series.counts[wider], _expected(series, wider)
            added = slice(0, extra) if start < reports.start else slice(-extra, None)
            is_opposite = (
                BALANCED * counts[added] <= expected[added] + 1e-9
                if sign > 0
                else counts[added] >= BALANCED * expected[added]
            )
            is_usual = expected.sum() / BALANCED < counts.sum() < BALANCED * expected.sum()
            if is_opposite.all() and is_usual:
                errors.append((abs(counts.sum() / expected.sum() - 1), wider))
    return min(errors, key=lambda pair: pair[0])[1] if errors else None


def _kind(series: Neighbours, reports: slice, expected: Array) -> Kind:
    total = series.counts[reports].sum()
    if total > expected.sum():
        return (
            "jump"
            if series.is_latest(reports) and reports.stop > len(series.counts) - WEEK
            else "backlog"
        )
    return "correction" if total < 0 else "shortfall"


def sudden_rise(cases: Reported) -> int | None:
    """Return the report of the last week from which two or more, and all, are far too high."""
    spans, counts, end = cases.spans, cases.counts, len(cases.counts)
    for first in np.flatnonzero(spans.last > spans.last[-1] - WEEK)[:-1].tolist():
        if not cases.is_as_reported[first:].all():
            continue
        is_trusted, reports = cases.is_as_reported & (np.arange(end) < first), slice(first, end)
        series = Neighbours(spans, counts, counts, is_trusted)
        expected, is_open = _expected(series, reports), series.factors[reports] >= IDLE
        are_high = counts[reports] > MIN_FACTOR * expected
        is_lasting = are_high[0] and is_open.sum() > 1 and are_high[is_open].all()
        if is_lasting and _departure(series, slice(first, first + 1)):
            return int(first)
    return None


class _Mending:
    """A series while its irregular reports are mended, one group of them after another."""

    def __init__(self, cases: Reported) -> None:
        self.cases, self.counts = cases, cases.counts.astype(float)
        self.is_trusted = np.ones(len(self.counts), bool)
        self.found: dict[int, Irregularity] = {}  # by their first reports

    def series(self) -> Neighbours:
        return Neighbours(self.cases.spans, self.cases.counts, self.counts, self.is_trusted)

    def mended(self) -> Reported:
        estimated = tuple(np.flatnonzero(~self.is_trusted).tolist())
        return _with_counts(self.cases, self.counts, estimated)

    def mend(self, kind: Kind, reports: slice, counts: Array) -> None:
        self.found = {
            first: other
            for first, other in self.found.items()
            if not reports.start <= first < reports.stop
        } | {reports.start: Irregularity(kind, reports)}
        self.counts[reports], self.is_trusted[reports] = counts, False

    def spread(self, reports: slice, weights: Array) -> None:
        self.mend("moved", reports, self.counts[reports].sum() * weights / weights.sum())

    def mend_departures(self, end: int) -> bool:
        """Mend the irregular reports before `end`, the worst first. Tell whether there were any."""
        series = self.series()
        groups = [reports for kind, reports in self.found.values() if kind == "moved"]
        is_open = self.is_trusted & ((np.arange(len(self.counts)) < end) | (self.counts < 0))
        groups += [slice(one, one + 1) for one in np.flatnonzero(is_open).tolist()]
        departures = np.array([_departure(series, reports) for reports in groups])
        were_trusted = self.is_trusted.copy()
        for position in np.argsort(-departures)[: np.count_nonzero(departures)]:
            reports = groups[position]
            is_mended = (were_trusted != self.is_trusted)[reports].any()
            if is_mended or not _departure(series, reports):
                continue
            wider = _with_counterpart(series, reports)
            if wider and (~self.is_trusted[wider]).sum() == (~self.is_trusted[reports]).sum():
                self.spread(wider, _expected(series, wider))
            else:
                expected = _expected(series, reports)
                self.mend(_kind(series, reports, expected), reports, expected)
            series = self.series()
        return bool(departures.any())


def without_irregularities(cases: Reported) -> tuple[Reported, list[Irregularity]]:
    """Return the series with its irregular reports mended, and what was found, by date."""
    mending, gaps = _Mending(cases), _gaps(cases.spans, cases.counts)
    for reports, open_days in gaps:
        mending.spread(reports, open_days)
    end = sudden_rise(mending.mended()) or len(cases.counts)
    for _ in range(MAX_PASSES):
        if not mending.mend_departures(end):
            break
    # Now that their neighbours can be trusted, gaps get the growth and the weekdays of those.
    series = mending.series()
    for reports, _ in gaps:
        is_moved = mending.found.get(reports.start) == ("moved", reports)
        if is_moved and (expected := _expected(series, reports)).any():
            mending.spread(reports, expected)
    if not mending.counts.any() and cases.counts.min() >= 0:  # A lone report is all there is.
        return cases, []
    return mending.mended(), [mending.found[first] for first in sorted(mending.found)]


def _with_counts(cases: Reported, counts: Array, estimated: tuple[int, ...]) -> Reported:
    """The total stays as it was reported, so cases that are taken out count as earlier ones."""
    earlier = cases.epidemic.earlier + cases.counts.sum() - counts.sum()
    epidemic = cases.epidemic._replace(earlier=earlier)
    return replace(cases, epidemic=epidemic, counts=counts, estimated=estimated)


def with_real_jumps(mended: Reported, as_reported: Reported, jumps: list[slice]) -> Reported:
    """Return the mended series, but with these jumps at its end taken as real."""
    counts, is_kept = mended.counts.copy(), mended.is_as_reported
    for reports in jumps:
        counts[reports], is_kept[reports] = as_reported.counts[reports].mean(), True
    return _with_counts(mended, counts, tuple(np.flatnonzero(~is_kept).tolist()))
