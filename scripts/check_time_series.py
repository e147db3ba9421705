#!/usr/bin/env python3
"""Feed a known history to Prometheus and RRDtool, and check that their exports give it back.

Usage: check_time_series.py X147
"""

import csv
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, groupby
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DAY, MIDNIGHT, STEP, STEPS = "2026-07-13", 1_783_900_800, 60, 1440
FRAMES = 1000

# For each VC and step: 1 for up, 0 for down, None where nothing was recorded.
History = dict[str, list[int | None]]
# For each VC: its seconds up, its seconds down, and its outages.
Figures = dict[str, tuple[float, float, int]]


def make_history() -> History:
    dice = random.Random(147)
    history: History = {}
    for vc in ("ash", "elm", "oak"):
        states: list[int | None] = [1] * STEPS
        for start in range(30, STEPS - 120, 120):
            state, length = dice.choice([0, 0, None]), dice.randint(1, 40)
            states[start : start + length] = [state] * length
        history[vc] = states
    return history


def true_figures(history: History) -> Figures:
    return {
        vc: (
            STEP * states.count(1),
            STEP * states.count(0),
            [s for s, _ in groupby(states)].count(0),
        )
        for vc, states in history.items()
    }


def call(folder: Path, *command: str | Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))[:200]} exited {done.returncode}\n{done.stderr}")
    return done.stdout


def check(x147: str, folder: Path, what: str, history: History) -> bool:
    call(folder, x147, "run")
    query = f"SELECT vc_id, available_s, unavailable_s, outages FROM vc_availability('{DAY}')"
    rows = list(csv.reader(call(folder, x147, "sql", "--format", "csv", query).splitlines()))[1:]
    found = {vc: (float(up), float(down), int(outages)) for vc, up, down, outages in rows}
    wanted = true_figures(history)
    print(f"{what}: {'right' if found == wanted else f'{found}, not {wanted}'}")
    return found == wanted


def check_export(x147: str, what: str, text: str, history: History, *answers: str) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "export").write_text(text)
        call(Path(scratch), x147, "init", "export", *(f"--answer={it}" for it in answers))
        return check(x147, Path(scratch), what, history)


def delivered(states: list[int | None]) -> list[int]:
    """The running count of frames that arrived, before each step and after the last."""
    return [0, *accumulate(0 if state == 0 else FRAMES for state in states)]


def openmetrics(history: History) -> str:
    lines = [
        f'probe_success{{instance="{vc}",job="icmp"}} {state} {MIDNIGHT + STEP * at}'
        for vc, states in history.items()
        for at, state in enumerate(states)
        if state is not None
    ]
    for vc, states in history.items():
        for at in range(STEPS + 1):
            lines.append(f'frames_sent{{circuit="{vc}"}} {FRAMES * at} {MIDNIGHT + STEP * at}')
        for at, count in enumerate(delivered(states)):
            lines.append(f'frames_received{{circuit="{vc}"}} {count} {MIDNIGHT + STEP * at}')
    return "\n".join([*lines, "# EOF\n"])


@contextmanager
def prometheus(folder: Path) -> Iterator[str]:
    """A server that scrapes nothing and serves the blocks in `folder`, on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    (folder / "empty.yml").write_text("")
    options = [
        "--config.file=empty.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address={address}",
    ]
    with subprocess.Popen(
        ["prometheus", *options], cwd=folder, stderr=subprocess.DEVNULL
    ) as server:
        try:
            ready = ["curl", "--silent", "--fail", f"http://{address}/-/ready"]
            while subprocess.run(ready, capture_output=True, check=False).returncode:
                if server.poll() is not None:
                    sys.exit("prometheus did not start")
                time.sleep(0.2)
            yield f"http://{address}"
        finally:
            server.terminate()


def check_prometheus(x147: str, folder: Path, history: History) -> list[bool]:
    (folder / "history.om").write_text(openmetrics(history))
    call(folder, "promtool", "tsdb", "create-blocks-from", "openmetrics", "history.om", "data")
    recipe = Path(shutil.copytree(ROOT / "pipelines/prometheus", folder / "recipe"))
    with prometheus(folder) as url:
        call(recipe, "./pull.sh", url, 'probe_success{job="icmp"}', DAY)
        span = f"start={MIDNIGHT}&end={MIDNIGHT + STEP * STEPS}&step={STEP}"
        selector = ["--data-urlencode", 'query={__name__=~"frames_.*"}']
        counters = call(folder, "curl", "-sf", *selector, "-d", span, f"{url}/api/v1/query_range")
    dump = call(folder, "promtool", "tsdb", "dump", "data")
    # The counters run on through the steps that the prober missed.
    counted: History = {vc: [int(state != 0) for state in states] for vc, states in history.items()}
    return [
        check(x147, recipe, "the nightly pull", history),
        check_export(x147, "query_range of two counters", counters, counted),
        check_export(x147, "promtool tsdb dump", dump, history),
    ]


def check_rrdtool(x147: str, folder: Path, history: History) -> list[bool]:
    lost, rates = [], []
    for vc, states in history.items():
        sources = ["DS:loss:GAUGE:90:U:U", "DS:sent:ABSOLUTE:90:U:U", "DS:received:ABSOLUTE:90:U:U"]
        layout = ["--start", str(MIDNIGHT), "--step", str(STEP), *sources, "RRA:AVERAGE:0.5:1:2000"]
        call(folder, "rrdtool", "create", f"{vc}.rrd", *layout)
        values = {1: f"1:{FRAMES}:{FRAMES - 1}", 0: f"20:{FRAMES}:7", None: "U:U:U"}
        updates = [f"{MIDNIGHT + STEP * at}:{values[state]}" for at, state in enumerate(states, 1)]
        call(folder, "rrdtool", "update", f"{vc}.rrd", *updates)
        lost += [f"DEF:{vc}={vc}.rrd:loss:AVERAGE", f"XPORT:{vc}:{vc}"]
        for name in ("sent", "received"):
            rates += [f"DEF:{vc}{name}={vc}.rrd:{name}:AVERAGE", f"XPORT:{vc}{name}:{vc} {name}"]
    span = [
        "--start",
        str(MIDNIGHT),
        "--end",
        str(MIDNIGHT + STEP * STEPS),
        "--maxrows",
        str(STEPS),
    ]
    exports = [
        ("rrdtool xport of lost pings", lost, "meaning=loss/20"),
        ("rrdtool xport --json of lost pings", ["--json", "--showtime", *lost], "meaning=loss/20"),
        ("rrdtool xport of fractional rates", rates, "table=accounting"),
    ]
    return [
        check_export(x147, what, call(folder, "rrdtool", "xport", *span, *options), history, answer)
        for what, options, answer in exports
    ]


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    x147, history = str(Path(sys.argv[1]).resolve()), make_history()
    with tempfile.TemporaryDirectory() as scratch:
        results = check_prometheus(x147, Path(scratch), history)
        results += check_rrdtool(x147, Path(scratch), history)
    sys.exit(int(not all(results)))


if __name__ == "__main__":
    main()
