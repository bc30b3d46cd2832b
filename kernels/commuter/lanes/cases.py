"""The course of an infection: E, I, symptoms, confirmation, a bed and the end."""

from ...buffers import Buffer
from ...jit import inline, int16, kernel
from ...seir import DEAD, INFECTIOUS, RECOVERED, TOTAL_INFECTED
from ...selection import pop_lowest, push
from ...vectors.rows import (
    NARROW,
    WIDE,
    Mask,
    Table,
    any_cell,
    lowest,
    no_cells,
    prefetch_row,
    where,
    width_of,
)
from ...vectors.simd import prefetch
from ..measures import NEVER
from ..state import (
    BEDS_USED,
    FATE,
    HOSPITALISED,
    ILLNESS,
    INCUBATION,
    NEW_CONFIRMED,
    REGISTRATION,
    SYMPTOMS,
    TEST,
)
from ..town import draw_of
from ..transitions import admission_draw, period_of, ticket_draw, ticket_holder, ticket_of
from ..weights import own_weight
from .block import (
    ADMISSION_CHANCE,
    APP_REGISTRATION,
    ASYMPTOMATIC,
    BEDS,
    CONFIRMATION_DELAY,
    FATALITY,
    FATALITY_HOSPITAL,
    NO_DAYS,
    SYMPTOM_DELAY,
    TEST_PROBABILITY,
    cells_with_share_above,
    rules_in,
)
from .counts import CONFIRMED, book, is_wanted
from .passes import list_agents, on_day, outgrows_cache, set_on_day
from .state import NO_ROW, Cases, Run

AHEAD = 6  # cases, whose memory is asked for in advance


@inline
def _periods_row(run: Run, row: int) -> int:
    return row if run.block.has.mixed_periods else 0


@inline
def _would_be_tested(run: Run, agent: int) -> Mask:
    return cells_with_share_above(run.block, TEST_PROBABILITY, draw_of(run.town, TEST, agent))


@inline
def _would_register(run: Run, agent: int) -> Mask:
    return cells_with_share_above(
        run.block, APP_REGISTRATION, draw_of(run.town, REGISTRATION, agent)
    )


@kernel
def _settle_test(run: Run, case: int, cells: Mask) -> None:
    """Decide by today's rules whether and when a case with new symptoms is confirmed."""
    row = run.cases.row[case]
    delays = run.cases.confirmation_delay
    is_confirmed = run.cases.would_be_confirmed
    is_confirmed[row] = where(cells, _would_be_tested(run, case), is_confirmed[row])
    delays[row] = where(cells, run.block.days[CONFIRMATION_DELAY], delays[row])


@kernel
def _open_case(run: Run, agent: int) -> None:
    """Work out what the agent's draws would mean for it in each cell."""
    town, block, cases = run.town, run.block, run.cases
    row = cases.row[agent] = cases.rows_taken[0]
    cases.rows_taken[0] += 1
    incubation, illness = draw_of(town, INCUBATION, agent), draw_of(town, ILLNESS, agent)
    for lane in range(len(block.cells) if block.has.mixed_periods else 1):
        rules = rules_in(block, lane)
        days_in_e = period_of(run.blueprint, rules.incubation_days, incubation)
        days_in_i = period_of(run.blueprint, rules.infectious_days, illness)
        if lane == 0:
            cases.onset_day[row], cases.illness_days[row] = days_in_e, days_in_i
            cases.further_days[_periods_row(run, row)] = 0
        else:
            cases.onset_day[row, lane] = days_in_e
            cases.further_days[row, lane] = days_in_i - cases.illness_days[row]

    shows = ~cells_with_share_above(block, ASYMPTOMATIC, draw_of(town, SYMPTOMS, agent))
    cases.would_show_symptoms[row], fate = shows, draw_of(town, FATE, agent)
    cases.would_be_confirmed[row] = shows & _would_be_tested(run, agent)
    cases.would_register[row] = _would_register(run, agent)
    if block.has.weights:
        cases.own_weight[row] = own_weight(town, rules_in(block, 0), agent)
    cases.would_die[row] = shows & cells_with_share_above(block, FATALITY, fate)
    cases.would_die_in_hospital[row] = shows & cells_with_share_above(
        block, FATALITY_HOSPITAL, fate
    )
    cases.exposed[row] = cases.ill[row] = cases.transmits[row] = False
    cases.symptomatic[row] = cases.confirmed[row] = False


@kernel
def infect(run: Run, agent: int, cells: Mask, day: int) -> None:
    """Put the agent into E from that day on. On day 0 it is a first case, and is in I at once."""
    cases = run.cases
    if cases.row[agent] == NO_ROW:
        _open_case(run, agent)
    row = cases.row[agent]
    cases.onset_day[row] += cells * int16(day)
    if day == 0:
        cases.onset_day[row] = 0
    cases.exposed[row] |= cells
    if any_cell(cells & run.block.exposed_transmit):
        cases.next_look[agent] = day
    elif cases.next_look[agent] > day:
        onset = lowest(where(cells, cases.onset_day[row], NEVER))
        cases.next_look[agent] = min(cases.next_look[agent], onset)
    run.people.susceptible[agent] &= ~cells
    book(run.ledger, TOTAL_INFECTED, cells, 1)


@inline
def _ill_for(run: Run, row: int, cells: Mask, day: int, days: Table, days_row: int) -> Mask:
    """Return those of the cells in which the case's onset was exactly so many days ago."""
    if width_of(cells) == NARROW or any_cell(cells):
        return cells & (day - run.cases.onset_day[row] == days[days_row])
    return cells


@inline
def case_ahead(cases: Cases, position: int, distance: int) -> int:
    """Return one of today's cases whose turn comes soon."""
    return cases.today[min(position + distance, cases.count_today[0] - 1)]


@inline
def prefetch_case(cases: Cases, row: int) -> None:
    prefetch(cases.illness_days, row)
    prefetch_row(cases.onset_day, row)
    prefetch_row(cases.transmits, row)
    if width_of(cases.ill) == WIDE:  # A line of the cache holds two masks.
        prefetch_row(cases.symptomatic, row)
        prefetch_row(cases.newly_confirmed, row)
        prefetch_row(cases.exposed, row)
        prefetch_row(cases.would_be_confirmed, row)
        prefetch_row(cases.would_die, row)


@inline
def in_hospital_on(run: Run, day: int, agent: int) -> Mask:
    history = run.people.in_hospital
    return on_day(history, day, agent) if run.block.has.beds else no_cells(history.masks)


@kernel
def advance_cases(run: Run, day: int) -> None:
    """List the day's cases, and make their changes of state that are due this morning."""
    block, cases, ledger = run.block, run.cases, run.ledger
    cases.count_today[0] = list_agents(run.town, cases.next_look, day, cases.today)
    ledger.today[NEW_CONFIRMED] = count_confirmed = 0
    is_booked = is_wanted(ledger, NEW_CONFIRMED) or block.has.lockdowns
    for position in range(cases.count_today[0]):
        case = cases.today[position]
        row = cases.row[case]
        if outgrows_cache(run):
            prefetch(cases.row, case_ahead(cases, position, 2 * AHEAD))
            prefetch_case(cases, cases.row[case_ahead(cases, position, AHEAD)])
        falls_ill = _ill_for(run, row, cases.exposed[row], day, block.days, NO_DAYS)
        last_onset, further = day - cases.illness_days[row], _periods_row(run, row)
        ends = _ill_for(run, row, cases.ill[row], last_onset, cases.further_days, further)
        if any_cell(ends):
            _end_illness(run, case, ends, day)
        exposed, ill = cases.exposed[row] & ~falls_ill, cases.ill[row] & ~ends | falls_ill
        shows, confirmed = _shows_and_is_confirmed(run, case, ill, day)
        book(ledger, INFECTIOUS, falls_ill, 1)
        book(ledger, NEW_CONFIRMED, confirmed & is_booked, 1)

        cases.exposed[row], cases.ill[row] = exposed, ill
        cases.newly_symptomatic[row], cases.newly_confirmed[row] = shows, confirmed
        cases.symptomatic[row] = cases.symptomatic[row] & ill | shows
        cases.confirmed[row] = cases.confirmed[row] & ill | confirmed
        contagious = ill | exposed & block.exposed_transmit
        cases.transmits[row] = contagious & ~in_hospital_on(run, day, case)
        cases.confirmed_today[count_confirmed] = case
        count_confirmed += any_cell(cases.confirmed[row])
        if not any_cell(contagious):
            cases.next_look[case] = lowest(where(exposed, cases.onset_day[row], NEVER))
    cases.count_confirmed[0] = count_confirmed
    if block.has.lockdowns:
        ledger.today[CONFIRMED] += ledger.today[NEW_CONFIRMED]


@inline
def _shows_and_is_confirmed(run: Run, case: int, ill: Mask, day: int) -> tuple[Mask, Mask]:
    """Return the cells in which symptoms begin today, and those in which a test confirms them."""
    cases, has, days, row = run.cases, run.block.has, run.block.days, run.cases.row[case]
    shows = ill & cases.would_show_symptoms[row] & ~cases.symptomatic[row]
    if has.delays:
        shows = _ill_for(run, row, shows, day, days, SYMPTOM_DELAY)
    if has.changing_tests and any_cell(shows):
        _settle_test(run, case, shows)
    confirmed = ill & cases.would_be_confirmed[row] & ~cases.confirmed[row]
    confirmed &= shows | cases.symptomatic[row]
    if has.delays:
        delays = cases.confirmation_delay if has.changing_tests else days
        delay = row if has.changing_tests else CONFIRMATION_DELAY
        confirmed = _ill_for(run, row, confirmed, day, delays, delay)
    if has.changing_tests and any_cell(confirmed):
        registers = _would_register(run, case)
        cases.would_register[row] = where(confirmed, registers, cases.would_register[row])
    return shows, confirmed


@kernel
def _end_illness(run: Run, case: int, cells: Mask, day: int) -> None:
    cases, people, ledger, row = run.cases, run.people, run.ledger, run.cases.row[case]
    in_hospital = in_hospital_on(run, day, case)
    dies = cells & where(in_hospital, cases.would_die_in_hospital[row], cases.would_die[row])
    book(ledger, INFECTIOUS, cells, -1)
    book(ledger, CONFIRMED, cells & cases.confirmed[row] & run.block.has.lockdowns, -1)
    book(ledger, RECOVERED, cells & ~dies, 1)
    if any_cell(cells & in_hospital):
        book(ledger, HOSPITALISED, cells & in_hospital, -1)
        set_on_day(people.in_hospital, day, case, in_hospital & ~cells)
    if any_cell(dies):
        book(ledger, DEAD, dies, 1)
        people.dead[case] |= dies
        if run.block.has.app:
            set_on_day(people.has_app, day, case, on_day(people.has_app, day, case) & ~dies)
            run.by_app.holds[case] &= ~dies


@inline
def _may_seek_a_bed(run: Run, case: int, day: int) -> Mask:
    cases, row = run.cases, run.cases.row[case]
    may_seek = where(run.block.admits_once, cases.newly_symptomatic[row], cases.symptomatic[row])
    return may_seek & ~on_day(run.people.in_hospital, day, case)


@kernel
def admit(run: Run, day: int) -> None:
    """Hand out the free beds. A case has one ticket in all cells, so they all share one queue."""
    cases = run.cases
    numbers = run.block.numbers
    counts = run.ledger.today
    queue = run.scratch.queue
    queue[0], has_room = 0, counts[HOSPITALISED] < numbers[BEDS]
    for position in range(cases.count_today[0]):
        case = cases.today[position]
        if any_cell(has_room & _may_seek_a_bed(run, case, day)):
            push(queue, ticket_of(admission_draw(run.town, case, day), case))
    while queue[0] and any_cell(has_room):
        ticket = pop_lowest(queue)
        case, seeks = ticket_holder(ticket), numbers[ADMISSION_CHANCE] > ticket_draw(ticket)
        admitted = has_room & seeks & _may_seek_a_bed(run, case, day)
        in_hospital = on_day(run.people.in_hospital, day, case)
        set_on_day(run.people.in_hospital, day, case, in_hospital | admitted)
        cases.transmits[cases.row[case]] &= ~admitted
        book(run.ledger, HOSPITALISED, admitted, 1)
        has_room = counts[HOSPITALISED] < numbers[BEDS]
    counts[BEDS_USED] = counts[HOSPITALISED]


@inline
def transmits_today(run: Run, agent: int) -> Mask:
    row = run.cases.row[agent]
    return run.cases.transmits[row] if row != NO_ROW else no_cells(run.cases.transmits)


@inline
def end_of_site(run: Run, agents: Buffer, position: int, count: int) -> int:
    """Return the position of the next of those agents who has another site."""
    sites, end = run.town.site, position + 1
    while end < count and sites[agents[end]] == sites[agents[position]]:
        end += 1
    return end
