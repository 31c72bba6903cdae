"""A benchmark as one HTML page that needs no network and no scripts. Names come from users, so all text is escaped."""

import base64
import html
import json
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from matplotlib.figure import Figure

from ...envs.support.labels import printable
from ...envs.support.storage import write_atomic
from ..bench.results import FORMAT, Benchmark, Benchmarks, as_list, ranked_results
from .captions import describe_system, describe_trace, footnotes
from .destinations import Destination, writable_file
from .plots import encode, plot_loads, plot_percentiles, plot_ranking, plot_servers
from .sheets import Sheet, cost_sheet, load_sheet, servers_sheet, times_sheet

# Every page's start. Its content security policy forbids the browser to run scripts or fetch anything.
_HEAD = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: white; max-width: 54rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d9dee5 }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; text-align: right; white-space: pre; vertical-align: top }
th:first-child { text-align: left; white-space: normal; min-width: 9rem; overflow-wrap: anywhere }
thead { border-bottom: 2px solid #1c2430 }
tbody th { font-weight: normal }
tbody tr:nth-child(even), pre { background: #f3f5f8 }
figure { margin: 1.5rem 0; break-inside: avoid }
img { width: 100% }
figcaption, .notes { color: #5d6878; font-size: 0.9rem }
pre { padding: 0.8rem; white-space: pre-wrap; font-size: 0.85rem }
</style>"""


def save_report(benchmarks: Benchmarks, path: Destination, *, command: str = "", overwrite: bool = False) -> None:
    """Write one HTML page with the system, and the tables and plots of each load.

    Args:
        benchmarks: One benchmark, or a list of them for one system at several loads.
        path: The file, which appears whole or not at all.
        command: The command that made the results, for the page to show.
        overwrite: Replace the file if it exists.

    Raises:
        InputError: If the list is empty, or the file can't be written or exists without `overwrite`.

    Example:
        >>> from dispatchgym.experiments import benchmark
        >>> save_report(benchmark("fcfs-2", "rnd,lwl", jobs=1000), "report.html")
    """
    target = writable_file(path, overwrite)
    lines = _page(as_list(benchmarks), command)
    write_atomic(target, "\n".join(lines) + "\n")


def _page(benchmarks: list[Benchmark], command: str) -> Iterator[str]:
    first = benchmarks[0]
    yield _HEAD
    yield f'<meta name="generator" content="dispatchgym, format {FORMAT}">'
    yield _tag("title", f"{first.scenario.name}: dispatching policies")
    yield "</head>"
    yield "<body>"
    yield from _system_section(benchmarks)
    if len(benchmarks) > 1:
        yield from _cost_against_load_section(benchmarks)
    for benchmark in benchmarks:
        yield from _one_load_section(benchmark)
    yield from _provenance_section(first, command)
    yield "</body>"
    yield "</html>"


def _system_section(benchmarks: list[Benchmark]) -> Iterator[str]:
    scenario, *at_other_loads = [benchmark.scenario for benchmark in benchmarks]
    yield _tag("h1", scenario.name)
    yield _bullets(describe_system(scenario) + describe_trace(scenario, *at_other_loads))


def _cost_against_load_section(benchmarks: list[Benchmark]) -> Iterator[str]:
    yield _tag("h2", "Cost against load")
    yield _figure(plot_loads(benchmarks), "Mean cost per job at each load, with 95% intervals.")
    yield _table(load_sheet(benchmarks))


def _one_load_section(benchmark: Benchmark) -> Iterator[str]:
    yield _tag("h2", f"Load {benchmark.load:.4g}")
    yield _table(cost_sheet(benchmark))
    yield f'<div class="notes">{_bullets(footnotes(benchmark))}</div>'
    if not ranked_results(benchmark):
        return
    yield _figure(
        plot_ranking(benchmark),
        "The ranking, with 95% intervals. A policy whose interval on the right reaches 0 can't be told from the best.",
    )
    yield _figure(plot_percentiles(benchmark), "Percentiles of the time from a job's arrival to its departure.")
    yield _table(times_sheet(benchmark))
    yield _table(servers_sheet(benchmark))
    yield _figure(plot_servers(benchmark), "The share of the time that each server is busy, and of the jobs.")


def _provenance_section(benchmark: Benchmark, command: str) -> Iterator[str]:
    yield _tag("h2", "How this was made")
    if command:
        yield _tag("pre", command)
    yield _tag("p", f"dispatchgym {version('dispatchgym')}, seed {benchmark.seed}.")
    scenario = json.dumps(benchmark.scenario.to_dict(), indent=2, ensure_ascii=False)
    yield f"<details><summary>The scenario in full</summary>{_tag('pre', scenario)}</details>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str) -> str:
    """An element that holds `text`, escaped."""
    return f"<{name}>{_escaped(text)}</{name}>"


def _bullets(lines: Iterable[str]) -> str:
    items = "".join(_tag("li", line) for line in lines)
    return f"<ul>{items}</ul>"


def _table(sheet: Sheet) -> str:
    head = "".join(_tag("th", header) for header in sheet.headers)
    body = "\n".join(_table_row(policy, cells) for policy, cells in sheet.rows())
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'


def _table_row(policy: str, cells: list[str]) -> str:
    """A row whose cells are each on one line, without the breaks and padding that fit them to a terminal."""
    one_line_cells = [" ".join(cell.split()) for cell in cells]
    figures = "".join(_tag("td", cell) for cell in one_line_cells)
    return f"<tr>{_tag('th', policy)}{figures}</tr>"


def _figure(figure: Figure, caption: str) -> str:
    """A plot as an image and not as inline SVG, so that nothing in it can touch the page."""
    source = "data:image/svg+xml;base64," + base64.b64encode(encode(figure, "svg")).decode()
    return f'<figure><img src="{source}" alt="{_escaped(caption)}">{_tag("figcaption", caption)}</figure>'
