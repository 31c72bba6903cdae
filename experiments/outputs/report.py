"""A benchmark as one HTML page that needs no network and no scripts. Names come from users, so all text is escaped."""

import base64
import html
import json
import re
from collections.abc import Callable, Iterable, Iterator

from matplotlib.figure import Figure

from ...envs.scenario import Scenario
from ...envs.support.labels import printable
from ...envs.support.source import release
from ...envs.support.storage import write_atomic
from ..bench.results import FORMAT, Benchmark, Benchmarks, as_list, at_highest_load, ranked_results
from .answer import answer
from .captions import describe_jobs, footnotes, footnotes_of_loads, method
from .destinations import Destination, writable_file
from .doubts import shared_doubt, without_shared_doubt
from .opening import scaling_note, system_line
from .phrases import Line, explain, what_it_uses
from .plots import encode, plot_loads, plot_percentiles, plot_ranking, plot_servers
from .rows import merged_rows
from .sheets import Column, Sheet, choices_sheet, cost_sheet, load_sheet, servers_sheet, times_sheet
from .trace_summary import describe_trace, doubts_about_trace
from .units import cost_heading

_SPACE_IN_A_FIGURE = re.compile(r"(?<=±) | (?=[±?])|(?<=[0-9]) (?=s\b)")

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
h1 { font-size: 1.6rem; line-height: 1.2; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d9dee5 }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; text-align: right; white-space: pre; vertical-align: top }
th:first-child { text-align: left; white-space: normal; min-width: 9rem; overflow-wrap: anywhere }
thead { border-bottom: 2px solid #1c2430 }
tbody th { font-weight: normal }
tbody tr:nth-child(even), pre { background: #f3f5f8 }
.words th, .words td { text-align: left; white-space: normal; min-width: 0 }
.words th:first-child { min-width: 3rem; overflow-wrap: break-word }
.answer { background: #eef4fb; border-left: 4px solid #2f6db3; padding: 0.3rem 1rem; margin: 1rem 0 }
.answer p { margin: 0.5rem 0 }
figure { margin: 1.5rem 0; break-inside: avoid }
img { display: block; width: 100%; max-width: 36rem; margin: auto }
summary { cursor: pointer; margin: 0.6rem 0 }
ul { padding-left: 1.2rem }
figcaption, .notes { color: #5d6878; font-size: 0.9rem }
pre { padding: 0.8rem; white-space: pre-wrap; font-size: 0.85rem }
@media (max-width: 30rem) {
  body { margin: 1rem auto; padding: 0 0.6rem }
  h1, h2 { font-size: 1.2rem }
  table { font-size: 0.7rem }
  th, td { padding: 0.2rem 0.25rem }
  thead th { white-space: normal }
  th:first-child { min-width: 4.5rem; position: sticky; left: 0; background: white }
  tbody tr:nth-child(even) th { background: #f3f5f8 }
}
</style>"""


def save_report(benchmarks: Benchmarks, path: Destination, *, command: str = "", overwrite: bool = False) -> None:
    """Write one HTML page that leads with the answer, and goes on to what was read, the tables and the method.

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
    yield _tag("h1", first.scenario.name)
    yield from _answer_section(benchmarks)
    yield from _jobs_section(first.scenario)
    if len(benchmarks) > 1:
        yield from _loads_section(benchmarks)
    else:
        yield _tag("h2", "Every policy")
        yield from _costs(first)
        yield from _details(first)
    yield from _glossary_section(benchmarks)
    yield from _provenance_section(benchmarks, command)
    yield "</body>"
    yield "</html>"


def _answer_section(benchmarks: list[Benchmark]) -> Iterator[str]:
    """The system, the answer at the highest load, where the choice matters most, and the one plot that shows it."""
    scenarios = [benchmark.scenario for benchmark in benchmarks]
    highest = at_highest_load(benchmarks)
    has_several_loads = len(benchmarks) > 1
    yield _tag("p", system_line(scenarios))
    yield from (f'<p class="notes">{_escaped(line)}</p>' for line in scaling_note(scenarios))
    lead = answer(highest)
    if lead and has_several_loads:
        yield _tag("p", f"At load {highest.load:.4g}, the highest:")
    lines = [*(Line("Check first", doubt) for doubt in doubts_about_trace(highest.scenario)), *lead]
    if lines:
        yield '<div class="answer">'
        yield from (f"<p>{_tag('strong', f'{line.heading}:')} {_escaped(_unbroken(line.text))}</p>" for line in lines)
        yield "</div>"
    if has_several_loads:
        if lead:
            yield _table(choices_sheet(benchmarks))
        yield _figure(plot_loads, benchmarks, "Mean cost per job at each load, with 95% intervals.")
    else:
        yield from _ranking(highest)


def _jobs_section(scenario: Scenario) -> Iterator[str]:
    yield _tag("h2", "The jobs" if scenario.trace is None else "What was read")
    yield _bullets(describe_trace(scenario, details=True) + describe_jobs(scenario))


def _loads_section(benchmarks: list[Benchmark]) -> Iterator[str]:
    yield _tag("h2", cost_heading(benchmarks[0].scenario, "Mean cost by load"))
    yield _table(load_sheet(benchmarks))
    yield _notes(footnotes_of_loads(benchmarks))
    yield _tag("h2", "Each load in detail")
    for benchmark in benchmarks:
        yield f"<details>{_tag('summary', f'Load {benchmark.load:.4g}')}"
        yield from _costs(benchmark)
        yield from _ranking(benchmark)
        yield from _details(benchmark)
        yield "</details>"


def _costs(benchmark: Benchmark) -> Iterator[str]:
    yield _table(cost_sheet(benchmark))
    yield _notes(footnotes(benchmark))


def _ranking(benchmark: Benchmark) -> Iterator[str]:
    if ranked_results(benchmark):
        caption = "The ranking, with 95% intervals. A policy whose interval reaches 0 can't be told from the best."
        yield _figure(plot_ranking, benchmark, caption)


def _details(benchmark: Benchmark) -> Iterator[str]:
    if not ranked_results(benchmark):
        return
    yield _figure(plot_percentiles, benchmark, "Percentiles of the time from a job's arrival to its departure.")
    yield _table(times_sheet(benchmark))
    yield _figure(plot_servers, benchmark, "The share of the time that each server is busy.")
    yield _table(servers_sheet(benchmark))


def _glossary_section(benchmarks: list[Benchmark]) -> Iterator[str]:
    descriptions = {label: each for benchmark in benchmarks for label, each in benchmark.descriptions.items()}
    if not descriptions:
        return
    ranked = [label for row in merged_rows(benchmarks) for label in row.names if label in descriptions]
    rules = Column("rule", [explain(descriptions[label]) or "your own" for label in ranked])
    uses = Column("may use", [what_it_uses(descriptions[label]) for label in ranked])
    yield _tag("h2", "The policies")
    settings = Column("setting in the product", [descriptions[label].setting for label in ranked])
    columns = [rules, uses, settings] if any(descriptions[label].setting for label in ranked) else [rules, uses]
    yield _table(Sheet(ranked, columns, has_figures=False))


def _provenance_section(benchmarks: list[Benchmark], command: str) -> Iterator[str]:
    first, *others = benchmarks
    yield _tag("h2", "How this was made")
    if command:
        yield _tag("pre", command)
    yield _tag("p", f"dispatchgym {release()}, seed {first.seed}.")
    if others:
        for benchmark in benchmarks:
            summary = _tag("summary", f"The method at load {benchmark.load:.4g}")
            yield f"<details>{summary}{_notes(method(benchmark))}</details>"
    else:
        yield _notes(method(first))
    scenario = json.dumps(first.scenario.to_dict(), indent=2, ensure_ascii=False)
    yield f"<details><summary>The scenario in full</summary>{_tag('pre', scenario)}</details>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _unbroken(text: str) -> str:
    """The text with no-break spaces inside its figures, as in "1.2 s" and "5% ± 1"."""
    return _SPACE_IN_A_FIGURE.sub("\u00a0", text)


def _tag(name: str, text: str) -> str:
    """An element that holds `text`, escaped."""
    return f"<{name}>{_escaped(text)}</{name}>"


def _bullets(lines: Iterable[str]) -> str:
    items = "".join(_tag("li", line) for line in lines)
    return f"<ul>{items}</ul>"


def _notes(lines: Iterable[str]) -> str:
    return f'<div class="notes">{_bullets(lines)}</div>'


def _table(sheet: Sheet) -> str:
    head = "".join(_tag("th", header) for header in sheet.headers)
    body = "\n".join(_table_row(label, cells, may_wrap=not sheet.has_figures) for label, cells in sheet.rows())
    kind = "wide" if sheet.has_figures else "wide words"
    return f'<div class="{kind}"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'


def _table_row(label: str, cells: list[str], may_wrap: bool) -> str:
    """A row without the breaks and padding that fit its cells to a terminal."""
    texts = [" ".join(cell.split()) for cell in cells]
    if may_wrap:
        texts = [_unbroken(text) for text in texts]
    return f"<tr>{_tag('th', label)}{''.join(_tag('td', text) for text in texts)}</tr>"


def _figure(plot: Callable[..., Figure], results: Benchmarks, caption: str) -> str:
    """A plot as an image and not as inline SVG, so that nothing in it can touch the page."""
    shown = as_list(results)
    if all(map(shared_doubt, shown)):  # otherwise the loads with most doubt would seem to have the least
        shown = [without_shared_doubt(benchmark) for benchmark in shown]
    figure = plot(shown[0] if isinstance(results, Benchmark) else shown, compact=True)
    source = "data:image/svg+xml;base64," + base64.b64encode(encode(figure, "svg")).decode()
    return f'<figure><img src="{source}" alt="{_escaped(caption)}">{_tag("figcaption", caption)}</figure>'
