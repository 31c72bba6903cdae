"""The small bursty trace that ships with the package, and the generator that made it."""

from pathlib import Path

import numpy as np

SAMPLE = Path(__file__).with_name("sample.csv")


def sample_text() -> str:
    """The content of `SAMPLE`: 3,000 requests in calm spells and bursts, with lognormal sizes in seconds."""
    jobs = 3000
    rng = np.random.RandomState(2024)  # NumPy keeps this generator's streams the same in every release
    in_burst = np.cumsum(rng.random_sample(jobs) < 1 / 40) % 2 == 1
    gaps = rng.exponential(np.where(in_burst, 0.4, 1.6))
    is_batch = rng.random_sample(jobs) < 0.15
    sizes = rng.lognormal(np.where(is_batch, 1.2, -0.4), 0.7)
    times = np.datetime64("2024-03-18T09:00:00") + np.cumsum(np.rint(gaps * 1000)).astype("timedelta64[ms]")
    kinds = np.where(is_batch, "batch", "interactive")
    rows = (f"{time}Z,{size:.4f},{kind}\n" for time, size, kind in zip(times, sizes, kinds, strict=True))
    return "time,size,kind\n" + "".join(rows)
