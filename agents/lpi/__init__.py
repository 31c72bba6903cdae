"""Learned policy iteration (LPI), which docs/lpi.md explains.

`paths` runs the greedy policy and reads the targets of the prices off its paths. `critic` fits the network to them,
and `learner` alternates the two. The compiled critic and its policy are in `network.prices`.
"""
