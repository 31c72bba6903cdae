from .bench import benchmark
from .results import Benchmark, Result

__all__ = ["Benchmark", "Result", "benchmark"]
