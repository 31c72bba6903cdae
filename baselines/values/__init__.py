"""Value functions of single queues: the expected extra cost, over all time, of starting in some state.

- `mg1`: a queue with Poisson arrivals, as under a random split or size intervals. Its formulas are in `terms`.
- `erlang`: a queue that gets its turns of round robin, or of another periodic sequence.
- `two_speed`: one queue for some fast servers and unlimited slow ones.
"""
