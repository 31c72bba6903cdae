from . import reproduce, sweep
from .bench.benchmark import benchmark
from .bench.results import Benchmark, Result, to_json
from .outputs.exports import save_csv, save_per_job
from .outputs.plots import plot_loads, plot_percentiles, plot_ranking, plot_servers, save_plot
from .outputs.report import save_report
from .studies.ablation import run_ablation
from .studies.balancers import run_balancers
from .studies.leaderboard import run_leaderboard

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
    "run_balancers",
    "run_leaderboard",
    "save_csv",
    "save_per_job",
    "save_plot",
    "save_report",
    "sweep",
    "to_json",
]
