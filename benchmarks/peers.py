"""The other simulators, each as a function that runs 45 days with 1% of its agents infected.

None of them runs our model: they take 45 daily steps, on a network or well mixed. Whatever can be
built beforehand is left out of their time.
"""

import contextlib
import importlib.util
import io
import itertools
from collections.abc import Callable

from benchmarks.timing import Action

DAYS = 45


def epiworld(agents: int) -> Action:
    from epiworldpy import epimodels

    model = epimodels.ModelSEIRNetworkQuarantine(
        vname="virus",
        prevalence=round(agents / 100) / agents,
        transmission_rate=0.1,
        avg_incubation_days=4,
        recovery_rate=1 / 7,
        hospitalization_rate=0.01,
        hospitalization_period=7,
        days_undetected=5,
        quarantine_period=14,
        quarantine_willingness=0.8,
        isolation_willingness=0.8,
        isolation_period=7,
        contact_tracing_success_rate=0.5,
    )
    model.agents_smallworld(agents, 10, False, 0.3)
    model.verbose_off()
    seeds = itertools.count()

    def run() -> None:
        model.run(DAYS, next(seeds))
        model.get_db().get_hist_total()

    return run


def laser(agents: int) -> Action:
    import numba
    from laser.core import PropertySet, distributions
    from laser.core.utils import grid
    from laser.generic import SEIR, Model

    numba.set_num_threads(1)
    incubation, illness = distributions.constant_int(4), distributions.constant_int(7)
    patch = grid(M=1, N=1, population_fn=lambda row, column: agents)
    patch = patch.assign(S=agents - round(agents / 100), E=0, I=round(agents / 100), R=0)

    def run() -> None:
        with contextlib.redirect_stderr(io.StringIO()):
            model = Model(patch, PropertySet({"nticks": DAYS, "beta": 0.25}))
            model.components = [
                SEIR.Susceptible(model),
                SEIR.Recovered(model),
                SEIR.Infectious(model, illness),
                SEIR.Exposed(model, incubation, illness),
                SEIR.Transmission(model, incubation),
            ]
            model.run()

    return run


def starsim(agents: int) -> Action:
    import starsim as ss

    def run() -> None:
        disease = ss.SEIR(
            beta=ss.perday(0.025), init_prev=0.01, dur_exp=ss.days(4), dur_inf=ss.days(7)
        )
        network, span = ss.RandomNet(n_contacts=10), {"dt": ss.days(1), "dur": ss.days(DAYS)}
        ss.Sim(n_agents=agents, diseases=disease, networks=network, verbose=0, **span).run()

    return run


def covasim(agents: int) -> Action:
    with contextlib.redirect_stdout(io.StringIO()):
        import covasim as cv

    def run() -> None:
        measures = [cv.test_prob(symp_prob=0.2), cv.contact_tracing(trace_probs=0.5)]
        first_cases = round(agents / 100)
        cv.Sim(
            pop_size=agents,
            pop_infected=first_cases,
            n_days=DAYS,
            interventions=measures,
            verbose=0,
        ).run()

    return run


def installed() -> dict[str, Callable[[int], Action]]:
    peers: dict[str, Callable[[int], Action]] = {
        "epiworldpy": epiworld,
        "laser": laser,
        "starsim": starsim,
        "covasim": covasim,
    }
    for name in [name for name in peers if importlib.util.find_spec(name) is None]:
        print(f'Skipping {name}, which is absent. Get it with: pip install ".[peers]"')
        del peers[name]
    return peers
