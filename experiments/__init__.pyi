from . import reproduce, sweep
from .ablation import run_ablation
from .bench import benchmark
from .exports import save_csv, save_per_job
from .leaderboard import run_leaderboard
from .plots import plot_loads, plot_percentiles, plot_ranking, plot_servers, save_plot
from .report import save_report
from .results import Benchmark, Result, to_json

__all__ = [
    "Benchmark",
    "Result",
    "benchmark",
    "plot_loads",
    "plot_percentiles",
    "plot_ranking",
    "plot_servers",
    "reproduce",
    "run_ablation",
    "run_leaderboard",
    "save_csv",
    "save_per_job",
    "save_plot",
    "save_report",
    "sweep",
    "to_json",
]
