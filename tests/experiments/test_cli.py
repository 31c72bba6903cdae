import json
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dispatchgym.baselines import BASELINES
from dispatchgym.envs import SCENARIOS
from dispatchgym.envs.traces import SAMPLE
from dispatchgym.experiments.bench.measurement import Measurement
from dispatchgym.experiments.cli import main

KEYS = {"policy", "mean_cost", "ci95", "mean_sojourn", "mean_waiting", "jobs", "stable", "jobs_per_second", "load"}
MAIN = "from dispatchgym.experiments.cli import main; main()"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds log.csv, and return its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    shutil.copy(SAMPLE, "log.csv")

    def command(line):
        monkeypatch.setattr(sys, "argv", ["dispatchgym", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return command


def test_list_names_every_scenario_and_policy(run):
    code, out, _ = run("list")
    assert code == 0
    assert {*SCENARIOS, *BASELINES} <= set(out.split())


def test_the_tables_fit_80_columns_with_whole_figures(run):
    code, out, _ = run("bench park-10 --policies lwl:ties=fastest,rr --jobs 4000 --details")
    assert code == 0
    assert max(map(len, out.splitlines())) <= 80
    assert "…" not in out
    assert {"median", "p95", "p99", "slowdown", "utilisation", "lwl:ties=fastest"} <= set(out.split())


def test_a_trace_is_described_before_the_results(run):
    code, out, _ = run("bench log.csv --servers 4 --load 0.8 --policies lwl --part 0.5,1")
    assert code == 0
    opening = " ".join(out.partition("cost per job")[0].split())
    assert opening.startswith("log: 4 FCFS servers of speed 1; mean load ")
    assert "halve --load when you double the servers. Read 3,000 jobs" in opening
    assert "jobs 1,501 to 3,000" in out
    assert "in this part" in out


def test_the_answer_leads_and_the_details_are_on_request(run):
    _, out, err = run("bench fcfs-2 --policies rr,lwl+,lwl --jobs 2000")
    assert out.startswith("fcfs-2: 2 FCFS servers of speed 1; mean load 0.8.\n\nBest: lwl (least work left)")
    assert "\nlwl = lwl+ " in out
    assert "utilisation" not in out
    assert "--details" in err


def test_a_trace_gets_its_advice_before_the_table(run):
    _, out, _ = run("bench log.csv --servers 4 --load 0.8 --policies lwl,rr,nginx-least-conn")
    starts = ("Use: least connections", "In nginx: least_conn\n", "Knowing the sizes:", "How sure:", "policy")
    places = [out.index(f"\n{start}") for start in starts]
    assert places == sorted(places)


def test_a_doubt_about_the_load_follows_the_system_and_there_is_no_advice(run):
    Path("a.csv").write_text("time,duration\n2024-01-01 00:00:00.5,900\n2024-01-01 00:00:01.5,1100\n")
    _, out, _ = run("bench a.csv --servers 2 --policies lwl,rr")
    assert out.splitlines()[1].startswith("Check first: At a load of 500 ")
    assert "--size-unit ms" in out.splitlines()[1]
    assert ("No advice:" in out, "Use:" in out, "add servers" in out) == (True, False, False)


def test_tuned_constants_and_the_method_are_among_the_details(run):
    line = "bench log.csv --servers 2 --load 0.8 --policies dice,fpi-rnd"
    short, long = run(line)[1], run(f"{line} --details")[1]
    for text in ("dice: tuned on other jobs", "only a heuristic", "consecutive stretches", "Burstiness", "Measured:"):
        assert (text in short, text in long) == (False, True)


def test_the_flags_for_rows_and_ends(run):
    Path("a.csv").write_text("a,b,c,kind,code\n0,1,3,x,1\n1,1,2,y,1\n2,4,8,x,1\n3,4,5,x,2\n")
    flags = "--time a --start b --end c --where kind=x --where code!=2"
    _, out, err = run(f"bench a.csv --servers 2 --policies lwl {flags} --json")
    assert json.loads(out)["results"][0]["mean_sojourn"] == 3
    assert "Left out 1 row without kind=x" in err
    assert "Left out 1 row with code=2" in err


def test_an_optimum_that_cannot_be_solved_is_explained(run):
    assert "No optimum was solved" in run("bench log.csv --servers 2 --policies lwl --optimum")[1]


def test_json_is_all_that_is_printed(run):
    code, out, err = run("bench log.csv --servers 2 --load 0.7 --policies rr,lwl --json --csv out.csv")
    document = json.loads(out)
    assert (code, document["load"], document["interrupted"]) == (0, 0.7, False)
    assert [result["policy"] for result in document["results"]] == ["rr", "lwl"]
    assert document["results"][0].keys() >= KEYS
    assert "Read 3,000 jobs" in err


def test_several_loads_make_one_document_in_the_order_asked(run):
    document = json.loads(run("bench fcfs-mixed --policies rr,lwl --jobs 2000 --load 0.8,30% --load 0.4 --json")[1])
    pairs = [(result["load"], result["policy"]) for result in document["results"]]
    assert pairs == [(load, policy) for load in (0.8, 0.3, 0.4) for policy in ("rr", "lwl")]
    assert [each["load"] for each in document["loads"]] == [0.8, 0.3, 0.4]
    assert (document["results"][0]["stable"], document["results"][0]["mean_cost"]) == (False, None)


def test_several_loads_write_no_file_unasked(run):
    _, out, err = run("bench fcfs-2 --policies lwl --jobs 2000 --load 0.1,0.2,0.3,0.4,0.5")
    assert "load 0.5" in out.partition("Mean cost by load")[2]
    assert "--plot" in err
    assert [path.name for path in Path().iterdir()] == ["log.csv"]


def test_every_file_is_written(run):
    Path("a.csv").write_text("old")
    files = "--csv a.csv --per-job new/b.csv --plot c.png --report d.html --overwrite"
    line = f"bench log.csv --servers 2 --policies lwl {files}"
    assert run(line)[0] == 0
    assert [len(Path(name).read_text().splitlines()) for name in ("a.csv", "new/b.csv")] == [2, 3001]
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")
    assert f"dispatchgym {line}" in Path("d.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fcfs2", "Did you mean 'fcfs-2'"),
        ("damaged", "folder"),
        ("missing.csv --servers 2", "no such file"),
        pytest.param("a" * 300 + ".csv --servers 2", "aaa.csv", id="long name"),
        ("log.csv", "--servers 4"),
        ("log.csv --servers 2 --part 0.5", "two shares"),
        ("log.csv --servers 2 --size nope", "no column 'nope'"),
        ("fcfs-2 --load nan", "finite"),
        ("fcfs-2 --load 0.5,1", "stable"),
        ("fcfs-2 --load 1e-20", "rounding"),
        ("fcfs-2 --load 1e-300", "from 1e-30 to 1e30"),
        ("fcfs-2 --load high", "--load takes numbers"),
        ("fcfs-2 --jobs -1", "jobs"),
        ("fcfs-2 --precision 5", "0.5%"),
        ("fcfs-2 --servers 2.5", "--servers"),
        ("fcfs-2 --servers 1e308,1e308", "speed"),
        ("fcfs-2 --discipline srtp", "Did you mean 'srpt'"),
        ("fcfs-2 --information sizes", "Did you mean 'size'"),
        ("fcfs-2 --objective wait", "Did you mean 'waiting'"),
        ("fcfs-2 --policies lwll", "Did you mean 'lwl'"),
        ("fcfs-2 --policies lwl:x=1", "unknown parameter 'x'"),
        ("fcfs-2 --policies damaged", "damaged"),
        ("ps-blind --policies lwl", "doesn't apply"),
        ("fcfs-mixed --policies fpi-rnd-uniform --load 0.3,0.8", "doesn't apply"),
        ("fcfs-2 --csv log.csv", "--overwrite"),
        ("fcfs-2 --csv log.csv/a.csv", "can't write"),
        ("fcfs-2 --csv damaged --overwrite", "folder"),
        ("fcfs-2 --csv a --report ./a", "both name"),
        ("fcfs-2 --plot a.gif", ".png"),
        ("log.csv --servers 2 --csv link.csv --overwrite", "is an input"),
        ("log.toml --per-job log.csv --overwrite", "is an input"),
        ("log.toml --report log.toml --overwrite", "is an input"),
    ],
)
def test_bad_input_exits_2_before_anything_runs(run, monkeypatch, arguments, message):
    monkeypatch.delattr(Measurement, "add")
    Path("damaged").mkdir()
    Path("damaged/run.json").write_text("{")
    Path("link.csv").symlink_to("log.csv")
    Path("log.toml").write_text('[trace]\npath = "log.csv"\n[[servers]]\ncount = 2\n')
    code, out, err = run(f"bench {arguments} --json")
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("as_json", [False, True])
def test_ctrl_c_shows_what_is_finished(run, monkeypatch, as_json):
    add = Measurement.add

    def interrupt(self, *arguments):
        if self.label == "rr" and self.scenario.load > 0.55:
            raise KeyboardInterrupt
        add(self, *arguments)

    monkeypatch.setattr(Measurement, "add", interrupt)
    code, out, _ = run("bench fcfs-2 --policies lwl,rr --jobs 2000 --load 0.5,0.6 --csv a.csv" + " --json" * as_json)
    assert code == 130
    assert not Path("a.csv").exists()
    if as_json:
        assert json.loads(out)["interrupted"]
        assert [result["policy"] for result in json.loads(out)["results"]] == ["lwl", "rr", "lwl"]
    else:
        finished, _, cut_short = out.partition("load 0.6")
        assert "lwl" in cut_short.split()
        assert ("Best:" in finished, "Best:" in cut_short) == (True, False)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_real_ctrl_c_stops_a_long_run():
    script = f"""
import signal, sys
from dispatchgym.experiments.bench.measurement import Measurement
signal.signal(signal.SIGINT, signal.default_int_handler)
add, started = Measurement.add, []
def add_and_announce(self, jobs, workers, progress):
    def announce(simulated):
        if not started:
            started.append(print("running", file=sys.stderr, flush=True))
        progress(simulated)
    add(self, jobs, workers, announce)
Measurement.add = add_and_announce
{MAIN}"""
    command = [sys.executable, "-c", script, *shlex.split("bench fcfs-2 --policies lwl --jobs 10000000000 --json")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("running" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            began = time.monotonic()
            out, _ = process.communicate(timeout=30)
        finally:
            process.kill()
    assert time.monotonic() - began < 5  # under 2 s unless the machine is crowded
    assert (process.returncode, json.loads(out)["results"]) == (130, [])


def test_train_says_what_it_hands_back_and_where_lpi_applies(run):
    short = "--steps 100 --jobs 0"
    _, out, _ = run(f"train fcfs-2 --prior lwl --critic-init none {short}")
    assert "Nothing beat the baseline" in out
    assert "--algo lpi applies" in out
    _, out, _ = run(f"train fcfs-2 --algo lpi --no-fallback {short}")
    assert "starting from fpi-switch" in out
    assert "Nothing beat" not in out
    assert "--algo lpi" not in out


@pytest.mark.parametrize(
    ("line", "dispatchers"),
    [
        ("fcfs-2 --dispatchers 10 --sees own", {"count": 10, "sees": "own"}),
        ("log.csv --servers 3 --period 0.5", {"count": 1, "sees": "reports", "period": 0.5}),
        ("reports-20 --dispatchers 2", {"count": 2, "sees": "reports", "period": 10}),
        ("own-20 --dispatchers 1 --sees live", None),
    ],
)
def test_flags_change_the_dispatchers(run, line, dispatchers):
    code, out, _ = run(f"bench {line} --policies jsq --jobs 100 --json")
    assert (code, json.loads(out)["scenario"].get("dispatchers")) == (0, dispatchers)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bench fcfs-2 --sees reports", "as in --period 1"),
        ("bench fcfs-2 --sees own --period 1", "can't go with --sees own"),
        ("bench fcfs-2 --sees onw", "Did you mean 'own'"),
        ("bench fcfs-2 --dispatchers 0", "dispatchers: count"),
        ("bench central-7 --dispatchers 2", "a central queue has one dispatcher"),
        ("bench fcfs-2 --dispatchers 2 --policies optimal", "for one dispatcher, not several"),
        ("train fcfs-2 --sees own --algo lpi", "for a live view, not sees = 'own'"),
        ("train own-20 --critic-init fpi-rnd", "can't serve a critic here: it is for a live view"),
        ("balancers fcfs-2 --sees own --out x", "No such option: --sees"),
        ("balancers ps-blind --out x", "information = 'none'"),
    ],
)
def test_what_does_not_go_with_the_dispatchers_is_refused(run, line, message):
    code, _, err = run(line)
    assert code == 2
    assert message in " ".join(err.split())
