"""The generator that made the trace `SAMPLE`."""

import numpy as np

_JOBS = 3000
_SEED = 2024
_START = np.datetime64("2024-03-18T09:00:00")

# Calm spells and bursts take turns. Within each, arrivals are Poisson.
_MEAN_JOBS_IN_A_SPELL = 40
_MEAN_GAP_WHEN_CALM = 1.6
_MEAN_GAP_IN_A_BURST = 0.4

# Sizes are lognormal: mu and sigma are the mean and the standard deviation of their logarithm.
_BATCH_SHARE = 0.15
_BATCH_MU = 1.2
_INTERACTIVE_MU = -0.4
_SIGMA = 0.7


def sample_text() -> str:
    """The content of `SAMPLE`: requests of two kinds in calm spells and bursts, with their sizes in seconds."""
    rng = np.random.RandomState(_SEED)  # NumPy keeps this generator's streams the same in every release
    starts_a_spell = rng.random_sample(_JOBS) < 1 / _MEAN_JOBS_IN_A_SPELL
    in_burst = np.cumsum(starts_a_spell) % 2 == 1
    gaps = rng.exponential(np.where(in_burst, _MEAN_GAP_IN_A_BURST, _MEAN_GAP_WHEN_CALM))
    is_batch = rng.random_sample(_JOBS) < _BATCH_SHARE
    sizes = rng.lognormal(np.where(is_batch, _BATCH_MU, _INTERACTIVE_MU), _SIGMA)

    milliseconds = np.cumsum(np.rint(gaps * 1000))
    times = _START + milliseconds.astype("timedelta64[ms]")
    kinds = np.where(is_batch, "batch", "interactive")
    rows = (f"{time}Z,{size:.4f},{kind}\n" for time, size, kind in zip(times, sizes, kinds, strict=True))
    return "time,size,kind\n" + "".join(rows)
