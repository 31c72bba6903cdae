"""`dispatchgym coverage`"""

from typing import Annotated

from typer import Exit

from .options import Group, option

Runs = Annotated[int, option("--runs N", Group.STUDY, "Benchmarks of each system.", least=1)]
Seed = Annotated[int, option("--seed N", Group.STUDY, "The seed of the first. Each later one has the next.", least=0)]


def coverage(runs: Runs = 5, seed: Seed = 0) -> None:
    """Check the intervals on systems with known answers.

    It also counts the results on the built-in scenarios that are marked as not reliable. It takes some ten minutes,
    and exits with 1 if too few intervals cover the truth, or too many results are marked.
    """
    from ..studies.coverage import GRID, LIGHT_TAILED, Coverage, built_in_results, run_trials
    from .terminal import progress_bars, say

    with progress_bars() as bars:
        trials = list(bars.track(run_trials(GRID, runs, seed), total=runs * len(GRID), description="known systems"))
        built_in = list(built_in_results(bars.track(LIGHT_TAILED, description="built-in scenarios"), seed))
    found = Coverage(trials, built_in)
    print(found.markdown())
    if not found.meets_targets:
        say("Too few of the unmarked intervals cover the truth, or too many ordinary results are marked.")
        raise Exit(1)
