"""Ranking policies on the same jobs, with intervals. docs/benchmarks.md gives the method.

`benchmark` leads through the steps, each of which has a module:

    contenders   from what the user listed to policies that can run
    planning     how many jobs each replication measures
    measurement  one policy's replications, and whether it is stable
    comparison   the difference from the best policy, and the gap to the optimum
    notes        which jobs were measured, and what to keep in mind
    results      the records that come out

`statistics` has the intervals and paired comparisons that all experiments share.
"""
