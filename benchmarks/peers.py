"""The other simulators, each as a function that begins with 1% of its agents infected.

None of them runs our model: they take daily steps, on a network or well mixed. Whatever can be
built beforehand is left out of their time.
"""

import contextlib
import functools
import importlib.util
import io
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.timing import Action

DAYS = 45
Share = Callable[[], float]  # infected; worked out later, so that it adds nothing to the time
Run = Callable[[int], Share]  # from a seed


class Matched(NamedTuple):
    action: Action  # all of its runs
    share_infected: float


def _on_a_small_world(model: Any, agents: int, days: int = DAYS) -> Run:
    model.agents_smallworld(agents, 10, False, 0.3)
    model.verbose_off()

    def share_in(history: dict[str, Any]) -> float:
        states = history["states"]["values"]
        last = zip(states, history["counts"][-len(states) :], strict=True)
        return float(1 - sum(count for state, count in last if "Susceptible" in state) / agents)

    def run(seed: int) -> Share:
        model.run(days, seed)
        return functools.partial(share_in, model.get_db().get_hist_total())

    return run


def epiworld_plain(agents: int, transmission: float, days: int = DAYS) -> Run:
    """SEIR and nothing else."""
    from epiworldpy import Model, UpdateFun, Virus

    exposed, infectious, recovered = 1, 2, 3
    model = Model()
    model.add_param(1 / 4, "onset")
    model.add_param(1 / 7, "recovery")
    # The recovered keep their virus, and would go on infecting if they weren't excluded.
    model.add_state("Susceptible", UpdateFun.susceptible(exclude=[exposed, recovered]))
    model.add_state("Exposed", UpdateFun.rate(["onset"], [infectious]))
    model.add_state("Infectious", UpdateFun.rate(["recovery"], [recovered]))
    model.add_state("Recovered")
    virus = Virus("virus", round(agents / 100), False, transmission, 0, 0)
    virus.set_state(exposed, recovered, recovered)
    model.add_virus(virus)
    return _on_a_small_world(model, agents, days)


def check_the_plain_peer() -> None:
    """With R near 0.5, its epidemic must stay small however long it runs."""
    share = epiworld_plain(1000, 0.007, days=1000)(0)()
    assert share < 0.05, f"the plain peer infects {share:.0%}, so its cases never stop infecting"


def epiworld_tracing(agents: int, transmission: float, days: int = DAYS) -> Run:
    """SEIR with tests, isolation, tracing and quarantine."""
    from epiworldpy import epimodels

    model = epimodels.ModelSEIRNetworkQuarantine(
        vname="virus",
        prevalence=round(agents / 100) / agents,
        transmission_rate=transmission,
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
    return _on_a_small_world(model, agents, days)


def eon(agents: int, transmission: float, days: int = DAYS) -> Run:
    """SIR on a small world, with no tracing."""
    import EoN
    import networkx

    graph = networkx.watts_strogatz_graph(agents, 10, 0.3, seed=0)

    def run(seed: int) -> Share:
        rng = np.random.default_rng(seed)
        susceptible = EoN.fast_SIR(graph, transmission, 1 / 7, rho=0.01, tmax=days, rng=rng)[1]
        return lambda: float(1 - susceptible[-1] / agents)

    return run


def _repeat(run: Run, runs: int) -> None:
    for seed in range(runs):
        run(seed)


def matched(peer: Callable[[int, float], Run], agents: int, share: float, runs: int) -> Matched:
    """The peer with the transmission rate at which these very runs infect that share of its agents.

    Every simulator's time grows with the number infected, so only equal epidemics compare.
    """
    rate, slope, last = 0.025, 3.0, None  # The slope is that of the logarithms.
    for _ in range(20):
        run = peer(agents, rate)
        found = float(np.mean([run(seed)() for seed in range(runs)]))
        if abs(found / share - 1) < 0.05:
            return Matched(functools.partial(_repeat, run, runs), found)
        if last:
            slope = min(max(math.log(found / last[0]) / math.log(rate / last[1]), 0.7), 6)
        last, rate = (found, rate), rate * (share / found) ** (1 / slope)
    raise RuntimeError(f"the peer infects {found:.1%}, and can't be brought to {share:.1%}")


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


# These are the fastest, so their epidemics are matched to ours. Each has the name of its module.
MATCHED = {
    "epiworldpy, plain": ("epiworldpy", epiworld_plain),
    "epiworldpy, with tracing": ("epiworldpy", epiworld_tracing),
    "EoN": ("EoN", eon),
}
OTHERS = {"laser": laser, "starsim": starsim, "covasim": covasim}


def is_installed(name: str) -> bool:
    if not (found := importlib.util.find_spec(name) is not None):
        print(f'Skipping {name}, which is absent. Get it with: pip install ".[peers]"')
    return found
