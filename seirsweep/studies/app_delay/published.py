"""Two other models' results, and the figure of ours that can stand beside them."""

import numpy as np

from seirsweep.analysis.result import Result
from seirsweep.common.arrays import Array

# Kretzschmar et al. 2020: percent of onward transmission prevented, by days of test delay.
KRETZSCHMAR = {"isolation": (50, 36, 23, 14, 8), "same-day tracing": (80, 69, 55, 42, 29)}
# Kucharski et al. 2020: percent by which R falls.
KUCHARSKI = {"isolation": 29, "app": 47, "manual": 64}
# Our cells beside those: their app has 53% uptake, and their table names no delay.
KUCHARSKI_USAGE, KUCHARSKI_DELAY = 0.5, 2


def transmission_rate(result: Result, cell: int, kept: Array) -> float:
    """Infections for each day in I, were everybody susceptible, over all kept seeds together.

    No measure changes the days in I, so R is proportional to this.
    """
    infections = case_days = 0.0
    for seeds in result.seed_stretches("infectious"):
        susceptible, infectious, total = (
            result.runs_of(name, cell, seeds)[kept[seeds]].astype(float)
            for name in ("susceptible", "infectious", "total_infected")
        )
        infections += (total[:, -1] - total[:, 0]).sum()
        case_days += (infectious * susceptible / (susceptible + total))[:, :-1].sum()
    return infections / case_days if case_days else np.nan
