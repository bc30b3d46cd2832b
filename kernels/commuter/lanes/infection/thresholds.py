"""The exposures that each agent has left until it is infected.

Every agent has a *slack*: a single number, from which each day takes the most that it could expose
the agent in any cell. Only when that is spent does the agent get a row of exact numbers. In a mild
outbreak, most agents never do.
"""

from ....buffers import Buffer
from ....jit import inline, int16, kernel
from ....threshold import IMMUNE, threshold_of
from ....vectors.rows import WIDE, any_cell, lowest, where, width_of
from ... import measures
from ...state import STEPS
from ...town import member_bounds
from ...weights import hazard_of_a_unit
from ..block import LANE, rules_in
from ..state import ENCOUNTERS, LOGGED_VISITS_PER_MEMBER, NO_ENCOUNTER, NO_ROW, PERIODS, ROWS, Run

LARGEST_SLACK = 2**15 - 1
WEIGHTED_SLACK_BITS = 6  # With weights, a slack counts so many binary digits fewer than units do.


@inline
def log_bounds(run: Run, site: int) -> tuple[int, int]:
    """Return where a site's room in the log begins and ends."""
    first, end = member_bounds(run.town, site)
    return LOGGED_VISITS_PER_MEMBER * first, LOGGED_VISITS_PER_MEMBER * end


@inline
def slack_for(run: Run, units_left: int) -> int:
    return min(units_left >> WEIGHTED_SLACK_BITS * run.block.has.weights, LARGEST_SLACK)


@inline
def cost_of(run: Run, units: int) -> int:
    """Return what exposures of so many units take from a slack, rounded up."""
    return min(-(-units >> WEIGHTED_SLACK_BITS * run.block.has.weights), LARGEST_SLACK)


@inline
def spend(slack: Buffer, agent: int, cost: int) -> None:
    slack[agent] = max(int16(slack[agent] - cost), int16(0))


@kernel
def reset_exposures(run: Run) -> None:
    town, block, exposures, highest = run.town, run.block, run.exposures, 0.0
    for lane in range(len(block.cells)):
        highest = max(highest, run.blueprint.highest_rules[block.cells[lane]].infection_probability)
    # A change of the probability rounds the resistance, which may bring a threshold one nearer.
    hazard, margin = hazard_of_a_unit(rules_in(block, 0), highest), block.has.changing_probability
    slack, rows, resistance = exposures.slack, exposures.row, town.resistance
    for agent in range(town.size):
        slack[agent] = slack_for(run, threshold_of(resistance[agent], hazard) - margin)
    latest = exposures.encounters.latest
    for agent in range(town.size):
        rows[agent], latest[agent] = NO_ROW, NO_ENCOUNTER
    for step in range(STEPS + 1):
        run.scratch.totals[step], run.scratch.total_bounds[step] = 0, 0
    for site in range(len(exposures.log_end)):
        exposures.log_end[site] = log_bounds(run, site)[0]
    exposures.used[ROWS] = exposures.used[PERIODS] = exposures.used[ENCOUNTERS] = 0
    begin_period(run, 0)


@kernel
def begin_period(run: Run, day: int) -> bool:
    """Begin a period if any cell's infection probability changes today. Return whether it does."""
    exposures, period = run.exposures, run.exposures.used[PERIODS]
    probabilities, probability, hazard = exposures.probability, -1.0, 0.0
    for lane in range(width_of(probabilities)):
        probabilities[period, lane] = rules_in(run.block, lane).infection_probability
    if period and not any_cell(~(probabilities[period] == probabilities[period - 1])):
        return False
    for lane in range(width_of(probabilities)):
        if probabilities[period, lane] != probability:
            probability = probabilities[period, lane]
            hazard = hazard_of_a_unit(rules_in(run.block, 0), probability)
        exposures.hazard[period, lane] = hazard
    exposures.first_day[period] = day
    exposures.used[PERIODS] += 1
    return True


@kernel
def open_row(run: Run, agent: int) -> None:
    """Give the agent its thresholds of day 0."""
    exposures, resistance = run.exposures, run.town.resistance[agent]
    row = exposures.row[agent] = exposures.used[ROWS]
    exposures.used[ROWS] += 1
    left, hazards = exposures.left, exposures.hazard
    if run.block.has.mixed_probability:
        for lane in range(width_of(left)):
            left[row, lane] = threshold_of(resistance, hazards[0, lane])
        exposures.within_reach[row] = left[row] < IMMUNE
    else:
        left[row] = threshold = threshold_of(resistance, hazards[0, 0])
        exposures.within_reach[row] = threshold < IMMUNE
    if run.block.has.changing_probability:
        exposures.resistance[row], exposures.threshold[row] = resistance, left[row]
    exposures.next_visit[agent] = log_bounds(run, run.town.site[agent])[0]


@kernel
def renew_thresholds(run: Run, row: int, period: int) -> None:
    """Carry what is left of the resistance into that period, in the cells that it changes."""
    exposures, probabilities = run.exposures, run.exposures.probability
    left, resistance, hazards = exposures.left, exposures.resistance, exposures.hazard
    thresholds = exposures.threshold
    is_same, lanes = probabilities[period] == probabilities[period - 1], run.block.numbers[LANE]
    first, last = lowest(where(is_same, WIDE, lanes)), -lowest(where(is_same, 1, 0 - lanes))
    for lane in range(first, last + 1):
        old, old_threshold, old_left = resistance[row, lane], thresholds[row, lane], left[row, lane]
        used = (old_threshold - old_left) * (old_threshold != IMMUNE)
        new = measures.resistance_after(old, hazards[period - 1, lane], used)
        threshold = threshold_of(new, hazards[period, lane])
        changes = probabilities[period, lane] != probabilities[period - 1, lane]
        resistance[row, lane] = new if changes else old
        thresholds[row, lane] = threshold if changes else old_threshold
        left[row, lane] = threshold if changes else old_left
    exposures.within_reach[row] = where(is_same, exposures.within_reach[row], left[row] < IMMUNE)
