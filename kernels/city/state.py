"""What the engines are given, and the names of what they count and draw."""

from typing import NamedTuple

from ..jit import Array
from ..seir import SEIR_COUNTS

MINUTES = 1440
WORKER, HOMEMAKER, STUDENT = range(3)
ROLES = 3
# The first three are the roles' own destinations.
COMPANY, STORE, CLASSROOM, HOME, TRAIN = range(5)
PLACES = 5
# After the SEIR counts come the infections so far, at SEIR_COUNTS + ROLES * place + role.
COUNTS = SEIR_COUNTS + PLACES * ROLES
QUANTILE_BITS = 14

# The purposes of draws. Reordering them changes every result.
(
    HOUSEHOLD,
    FAMILY,
    TRANSPORT,
    COMMUTE,
    STATION,
    FIRST_CASE,
    RESISTANCE,
    INCUBATION,
    ILLNESS,
    TIMETABLE,
    CAR,
) = range(11)


class Railway(NamedTuple):
    lines: int
    stations: int
    minutes_between_stations: int
    interval_minutes: int
    cars: int
    car_capacity: int


class CitySetting(NamedTuple):
    """One cell's parameters."""

    days: int
    initial_infected: int
    infection_probability: float
    first_of_role: Array  # agents are numbered role by role; and one past the last
    group_size: Array  # by role: of a company, a store and a classroom
    families_per_home: int
    children_with_homemaker: float
    walk_share: float
    train_share: float
    commute_minutes: Array  # [on foot, by car, by train, not to work; lowest and highest]
    departure: Array  # [role, quantile]
    stay: Array  # [role, quantile]: minutes at the destination, or the time of coming home
    stay_is_homecoming: Array  # by role
    railway: Railway
    incubation_days: Array
    infectious_days: Array
