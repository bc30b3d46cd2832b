"""All that the engine keeps of a run."""

from typing import NamedTuple

from ...buffers import Buffer
from ...vectors.rows import WIDE, Table
from ...vectors.simd import WIDTH
from ..links import Links
from ..movement import Clock, Timetable
from ..state import ROLES, Blueprint
from ..town import Town
from .block import Block

NO_ROW = NO_ENCOUNTER = NOT_DRAWN = -1
ROWS, PERIODS, ENCOUNTERS = range(3)  # the entries of `Exposures.used`
LOGGED_VISITS_PER_MEMBER, LOGGED_ENCOUNTERS_PER_AGENT = 6, 4
SPARE_VISITS = 1024
EARLIER, CASE, DAY, TIMES, UNITS, ENCOUNTER_NUMBERS = range(6)  # of `Encounters.numbers`
MAX_TERMS = 256  # that wait to be taken from a row
MASKS_OF_A_CASE = 12
UNWRITTEN_DAYS = 16  # A cell's counts of so many days fill a line of the CPU's cache.
# A reluctance depends on three states of health, a lockdown for no role or one, and four of notice.
RELUCTANCES = 3 * (1 + ROLES) * 4
MAX_LEVELS = WIDE + 2 * WIDTH


class History(NamedTuple):
    """A mask for each agent and day. Days that nobody will ask about again share their pages."""

    masks: Table
    page: Buffer  # by day: where its masks begin


class Visits(NamedTuple):
    """Spans of steps, each in some cells. Usually a span is one case's stay at its site."""

    agent: Buffer
    day: Buffer
    arrive: Buffer
    leave: Buffer
    units: Buffer  # of each exposure, if the block has weights
    cells: Table


class Encounters(NamedTuple):
    """A transmitter's day, listed under an agent with whom it has a link."""

    latest: Buffer  # by agent: its last encounter, or NO_ENCOUNTER
    # By encounter. What is read together lies together.
    numbers: Buffer  # the same agent's encounter before, the case, the day, its times and its units
    masks: Table  # two: where the case transmits, and where it stays at home


class Weights(NamedTuple):
    """One case's cells today, in groups that have the same weight."""

    cells: Table
    units: Buffer  # of each exposure
    home_units: Buffer


class Terms(NamedTuple):
    """Exposures of one agent, which are taken from its row all at once."""

    cells: Table
    units: Buffer


class People(NamedTuple):
    """Each field has a mask for each agent: the cells in which that is true of the agent."""

    susceptible: Table  # and not protected
    protected: Table
    vaccine_takes: Table
    adheres: Table
    dead: Table
    has_app: History  # and is alive
    in_hospital: History
    kept_home: History  # from an outing that it had planned
    not_counted: Table  # in `days_at_home`: it is dead, in hospital, or at home sick in any case


class Cases(NamedTuple):
    """The agents who have been infected in some cell."""

    rows_taken: Buffer  # one number, like the next two
    count_today: Buffer
    count_confirmed: Buffer
    today: Buffer  # those who need a look today, in order
    plans: Timetable  # theirs, in the same order
    confirmed_today: Buffer  # those of them who are confirmed in some cell
    # by agent
    next_look: Buffer  # a day
    row: Buffer  # in the tables below, or NO_ROW
    # by row
    onset_day: Table  # the first in I; until the infection, the days in E
    illness_days: Buffer  # in the first cell
    further_days: Table  # of illness in each cell; only row 0 is used if all cells are alike
    own_weight: Buffer
    confirmation_delay: Table  # used only if tests have a schedule
    # A case's masks lie side by side, since a large town's don't fit into the CPU's cache.
    transmits: Table
    would_show_symptoms: Table
    symptomatic: Table
    confirmed: Table
    newly_confirmed: Table
    would_register: Table  # With schedules, it is settled only at the confirmation.
    exposed: Table
    ill: Table
    would_be_confirmed: Table  # With schedules, it is settled only when symptoms begin.
    newly_symptomatic: Table
    would_die: Table
    would_die_in_hospital: Table


class Exposures(NamedTuple):
    used: Buffer  # the rows, periods and encounters so far
    log: Visits  # site by site; they have not been counted for all members
    log_end: Buffer  # by site
    encounters: Encounters
    logged_days: int
    # by agent
    slack: Buffer  # So many more exposures infect it in no further cell.
    next_visit: Buffer  # the first in the log that has not been counted, if it has a row
    row: Buffer  # in the tables below, or NO_ROW
    # by row
    left: Table  # the exposures until infection, apart from those that wait in the log
    within_reach: Table  # The threshold is not IMMUNE.
    resistance: Table  # what was left of it when the period began
    threshold: Table  # for that resistance
    # By period. A new one begins when the infection probability changes in any cell.
    first_day: Buffer
    probability: Table
    hazard: Table


class Notices(NamedTuple):
    """The notices of one kind: from the app, manual tracing or household quarantine."""

    last_day: Buffer  # one number: none holds after it
    digits: int  # of the longest notice's days, in binary
    full_days: Table  # by digit: the cells in which `notice_days` has it
    # by agent
    given: Table  # They hold from the next morning.
    holds: Table
    days_left: Table  # a mask for each binary digit


class Reluctance(NamedTuple):
    """For each kind of reluctance and each urge, the cells in which an agent stays at home."""

    level_count: Buffer
    levels: Buffer  # its distinct values, in order
    cells: Table  # for an urge above no level, above one, and so on
    lockdown: Table  # one mask: where it is in force today
    lockdown_end: Buffer  # by lane


class Timetables(NamedTuple):
    """The timetables of the latest days, or of all days if a seed's blocks share them."""

    streams: Buffer  # by day
    table: Timetable
    page: Buffer  # by day: where its plans begin
    day_of_urges: Buffer  # by sixteen entries: the day for which they are drawn, or NOT_DRAWN
    day_of_plans: Buffer  # the same for the rest of their plans


class Scratch(NamedTuple):
    agents: Buffer
    queue: Buffer
    visits: Visits
    site_visits: Visits
    by_agent: Table
    by_step: Table  # masks, two for each step
    rows: Table  # two
    weights: Weights
    terms: Terms
    totals: Table  # rows, by step
    total_bounds: Buffer  # by step: no cell's total grows faster
    subsets: Table
    subset_of: Buffer
    looks_back: Table  # masks, by the days before today
    app_looks_back: Table
    plans: Timetable  # one agent's, by day
    not_yet_met: Buffer  # by agent: 0 if a linked transmitter was near today


class Ledger(NamedTuple):
    rows: Buffer  # by count: its row in the result, or UNWANTED
    today: Table  # by count
    unwritten: Table  # by count and day: those that are not yet in the result
    digits: Table  # masks, for counting in binary


class Run(NamedTuple):
    """One block with one seed."""

    blueprint: Blueprint
    clock: Clock
    town: Town
    links: Links
    block: Block
    people: People
    cases: Cases
    exposures: Exposures
    by_app: Notices
    by_hand: Notices
    by_household: Notices
    reached_by_hand: History  # on that day
    manual_notice_day: Table  # when the notices of those begin, in a row for each of its pages
    reluctance: Reluctance
    timetables: Timetables
    scratch: Scratch
    ledger: Ledger
