"""A benchmark as one HTML page that needs no network and no scripts."""

import base64
import html
import json
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from matplotlib.figure import Figure

from ...envs.scenario import Scenario
from ...envs.support.labels import printable
from ...envs.support.storage import write_atomic
from ..bench.results import FORMAT, Benchmark, Benchmarks, listed
from . import plots, tables
from .destinations import Destination, vacant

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
    """Write the page: what was read, the tables and plots for each load, and the `command` that made it, if given."""
    target = vacant(path, overwrite)
    write_atomic(target, "\n".join(_page(listed(benchmarks), command)) + "\n")


def _page(benchmarks: list[Benchmark], command: str) -> Iterator[str]:
    scenario = benchmarks[0].scenario
    yield _HEAD
    yield f'<meta name="generator" content="dispatchgym, format {FORMAT}">'
    yield _tag("title", f"{scenario.name}: dispatching policies")
    yield "</head>\n<body>"
    yield _tag("h1", scenario.name)
    yield _list([*_system(scenario), *tables.describe_trace(*(each.scenario for each in benchmarks))])
    if len(benchmarks) > 1:
        yield _tag("h2", "Cost against load")
        yield _figure(plots.plot_loads(benchmarks), "Mean cost per job at each load, with 95% intervals.")
        yield _table(tables.load_sheet(benchmarks))
    for benchmark in benchmarks:
        yield from _section(benchmark)
    yield _tag("h2", "How this was made")
    if command:
        yield _tag("pre", command)
    yield _tag("p", f"dispatchgym {version('dispatchgym')}, seed {benchmarks[0].seed}.")
    described = _tag("pre", json.dumps(scenario.to_dict(), indent=2, ensure_ascii=False))
    yield f"<details><summary>The scenario in full</summary>{described}</details>"
    yield "</body>\n</html>"


def _system(scenario: Scenario) -> list[str]:
    groups = [
        ("an unlimited pool" if server.pool else f"{server.count} {server.discipline.upper()}")
        + f" of speed {server.speed:g}"
        + f" with fee {server.fee:g}" * bool(server.fee)
        for server in scenario.servers
    ]
    lines = [
        f"Servers: {', '.join(groups[:12])}{' and more' * (len(groups) > 12)}.",
        f"Queue: {scenario.queue}. Information: {scenario.information}. Objective: {scenario.objective}.",
    ]
    if scenario.trace is None:
        variation = f"squared coefficient of variation {tables.number(scenario.size_scv, 3)}"
        return [*lines, f"Sizes: mean {tables.number(scenario.mean_size)}, {variation}."]
    classes = scenario.trace.whole.class_names
    return lines + [f"Classes: {', '.join(classes[:12])}{' and more' * (len(classes) > 12)}."] * bool(classes)


def _section(benchmark: Benchmark) -> Iterator[str]:
    yield _tag("h2", f"Load {benchmark.load:.4g}")
    yield _table(tables.cost_sheet(benchmark))
    yield f'<div class="notes">{_list(tables.footnotes(benchmark))}</div>'
    if not any(result.stable for result in benchmark.results):
        return
    yield _figure(
        plots.plot_ranking(benchmark),
        "The ranking, with 95% intervals. A policy whose interval on the right reaches 0 can't be told from the best.",
    )
    yield _figure(plots.plot_percentiles(benchmark), "Percentiles of the time from a job's arrival to its departure.")
    yield _table(tables.use_sheet(benchmark))
    yield _figure(plots.plot_servers(benchmark), "The share of the time that each server is busy, and of the jobs.")


def _text(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_text(text)}</{name}>"


def _list(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', line) for line in lines)}</ul>"


def _table(sheet: tables.Sheet) -> str:
    head = "".join(_tag("th", header) for header in sheet.headers)
    body = "\n".join(
        f"<tr>{_tag('th', name)}{''.join(_tag('td', ' '.join(cell.split())) for cell in cells)}</tr>"
        for name, *cells in sheet.rows
    )
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'


def _figure(figure: Figure, caption: str) -> str:
    """As an image and not inline, so that nothing in a plot can touch the page."""
    source = "data:image/svg+xml;base64," + base64.b64encode(plots.encode(figure, "svg")).decode()
    return f'<figure><img src="{source}" alt="{_text(caption)}">{_tag("figcaption", caption)}</figure>'
