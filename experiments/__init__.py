"""Benchmarks with honest intervals, reproductions, sweeps and reports. Names load on use, so `--help` is quick."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
