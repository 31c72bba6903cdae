"""Benchmarks with honest intervals, reproductions, sweeps and reports.

Start with `benchmark`. What it returns goes to the `plot_*` and `save_*` functions and to `to_json`.
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on its first use, so that `--help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
