"""A whole epidemic in the city beside epiworldpy's 45 days, and its time against people."""

from benchmarks import peers
from benchmarks.timing import in_turns, running, verdict
from seirsweep.workflows.bench import sweep_of

if __name__ == "__main__":
    actions = {
        f"{people:,}": running(
            sweep_of("city", 1, population=people, initial_infected=people // 10**4)
        )
        for people in (100_000, 1_000_000)
    }
    if "epiworldpy" in (found := peers.installed()):
        actions["epiworldpy"] = found["epiworldpy"](100_000)
    each = in_turns(actions, 5)
    verdict("a whole epidemic of 100,000, seconds", each["100,000"])
    if "epiworldpy" in each:
        verdict("  times epiworldpy's 45 days", each["100,000"] / each["epiworldpy"], most=1)
    verdict("a million people, times 100,000", each["1,000,000"] / each["100,000"])
