"""Counts that hold the cases of other days, which a fit would take for a real surge."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from seirsweep.calibration.observation_model import ObservationModel
from seirsweep.common.notes import Note
from seirsweep.forecasting.irregular import without_irregularities
from seirsweep.forecasting.renewal_equation import Epidemic, Reported, Spans
from seirsweep.readers.table.rows import first_few

# The search looks only at the counts, so any epidemic serves.
ANY_EPIDEMIC = Epidemic(np.array([0.0, 1.0]), np.inf, 0.0)
MIN_REPORTS = 8  # Fewer leave a report too few neighbours.


def backlog_notes(observed: ObservationModel) -> Iterator[str]:
    """Name the reports that lie far above those before and after them."""
    series = observed.series
    kept = slice(int(series.begins_with_total), None)
    if series.output_kind == "level" or len(counts := observed.counts[kept]) < MIN_REPORTS:
        return
    first_day = series.first_days[kept][0]
    spans = Spans(series.first_days[kept] - first_day, series.days[kept] - first_day)
    dates = pd.date_range(end=observed.dates[-1], periods=spans.last[-1] + 1)
    mended, found = without_irregularities(Reported(ANY_EPIDEMIC, spans, counts, dates))
    named = [
        f"{counts[reports].sum():,.0f} on {dates[spans.last[reports][-1]]:%Y-%m-%d}, where about "
        f"{mended.counts[reports].sum():,.0f} were to be expected"
        for kind, reports in found
        if kind in ("backlog", "jump")
    ]
    if named:
        yield Note(
            f"The series of {observed.name} has {first_few(named, 3)}. If that is a backlog of "
            "older cases, the estimates are wrong, and noise doesn't mend them. Then put the "
            "expected count into the file, and calibrate again.",
            "warning",
        )
