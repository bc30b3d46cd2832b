"""The states of an SEIR model. They are also the first rows of a run's counts."""

SUSCEPTIBLE, EXPOSED, INFECTIOUS, RECOVERED, DEAD, TOTAL_INFECTED = range(6)
SEIR_COUNTS = 6
