"""What the engines are given, and the names of what they count and draw."""

from typing import Any, NamedTuple

from ..jit import Array
from ..seir import SEIR_COUNTS

STEPS, MINUTES_PER_STEP = 144, 10  # in a day
ROLES = 3  # worker, homemaker, student. In a drawn town, person 3h + r has role r and house h.

# The rows of a run's counts that follow the SEIR ones.
HOSPITALISED, BEDS_USED, NOTIFIED, COUNTS = range(SEIR_COUNTS, SEIR_COUNTS + 4)
# These rows exist only for the added measures.
NEW_CONFIRMED, PROTECTED, LOCKDOWN, DAYS_AT_HOME, NEW_NOTIFIED, ALL_COUNTS = range(
    COUNTS, COUNTS + 6
)
UNSET = -1  # in a rule: "none"
UNWANTED = -1  # in place of a count's row in the result


# The purposes of draws. Reordering them changes every result.
(
    HOUSE_POINT,
    FACILITY_POINT,
    FACILITY_CHOICE,
    FIRST_CASE,
    HABIT,
    RESISTANCE,
    INCUBATION,
    ILLNESS,
    FATE,
    APP_USE,
    REGISTRATION,
    ADMISSION,
    TIMETABLE,
    INFECTOR,
    SYMPTOMS,
    TEST,
    TRACING,
    IMMUNITY,
    VACCINE_ORDER,
    VACCINE_TAKES,
    SUPERSPREADING,
    ROUNDING,
    ADHERENCE,
    IMPORT,
    PURPOSES,
) = range(25)

# The columns of `Census.people`. The last three may be NOT_LISTED, and are then drawn.
HOUSE, ROLE, FACILITY, HAS_APP, IS_IMMUNE = range(5)
NOT_LISTED = -1


class Census(NamedTuple):
    """A town from the user's table. Without rows, the town is drawn."""

    house_points: Array
    people: Array  # [person, column]


class Blueprint(NamedTuple):
    """The parameters that shape a town. Cells that agree on them share it."""

    given: Any  # the single numbers and choices, under their declared names
    facility_points: Array  # [facility, xy], NaN where the point is to be drawn
    facility_site: Array  # by facility: the first facility at the same point
    first_facility: Array  # by role, and one past the last
    go_out: Array  # [role, low and high]
    departure_steps: Array  # [role, mean and standard deviation]
    stay_steps: Array  # [role, low and high]
    lists: Array  # all cells' lists of days, each after its length; `Rules` has their positions
    weights: Array  # the same, for `infectiousness`
    changes: Array  # of all schedules: a day, a word of the cell's record, and its new bits
    rule_words: Array  # [cell, word]: the memory of the records of rules
    highest_rules: Array  # by cell: its record, with the highest value of each schedule
    size: int  # in people
    import_scale: int  # the parameter `scale`, which the other values already include
    census: Census


# A record of one cell's other parameters, under their declared names. A parameter with a schedule
# has the value of the day: see `measures.follow_schedules`.
Rules = Any
