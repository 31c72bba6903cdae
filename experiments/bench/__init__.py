"""Ranking policies on the same jobs, with intervals. docs/benchmarks.md gives the method.

`benchmark` leads through the steps, each of which has a module:

    contenders   what the user listed, labelled and opened
    unseen_jobs  the part of a trace that no agent among them has seen
    setting_up   from those to policies that can run
    planning     how many jobs each replication measures
    measurement  one policy's replications, with the help of:
        stability    whether growing queues go on growing
        relaxation   how long its queues take to settle, and so its warm-up
        sums         the figures
        tails        whether the run has enough jobs for the rare ones
        reliability  whether the figures can be trusted
    comparison   the difference from the best policy, and the gap to the optimum
    notes        which jobs were measured, and what to keep in mind
    results      the records that come out

`statistics` has the intervals and paired comparisons that all experiments share.
"""
