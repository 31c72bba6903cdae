"""Running a policy on the simulator. Each module imports only those listed before it.

- `run_length`: how long a scenario must run.
- `ranking`: the least score among very many servers.
- `loop`: a rule in the compiled loop, and on observations.
- `drivers`: placing a block of jobs by that loop, or by asking Python.
- `replication`: a whole run, with its warm-up.
"""
