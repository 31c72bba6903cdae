"""The exact, continuous-time simulator that the environments and the policies' fast loop share.

Each module imports only those listed before it.

- `state`: the record arrays that hold everything, and the constants that go in them.
- `ticks`: the unit of the clock, in which equal times are exactly equal.
- `queues`, `sums`, `disciplines`: one server's jobs, the sums over them, and the order in which it serves them.
- `events`, `central`: arrivals, admissions and departures, with parallel queues and with a central one.
- `views`: what a dispatcher can see.
- `knowledge`, `partial`: what each of several dispatchers knows, and the view of one that knows less than the truth.
- `layout`, `observing`: the fields of an observation, and filling them in.
- `informing`: keeping that knowledge up to date.
- `frontends`, `dispatching`: how a job reaches a decision, and the loop that every user of the simulator runs.
- `stepping`: the kernels that Python calls.
- `jobs`: drawing the coming jobs, with NumPy.
- `initial`, `driver`: the state of an empty system, and the `Simulator` that owns it.
"""
