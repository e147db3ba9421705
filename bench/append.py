"""Logs that grow by a hundredth, in processor time."""

import json
import os
import shutil
import statistics
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from measure import Bench, BenchError
from table import Row

LOG_BYTES = 2**30
# One line in so many of the router's log is about a link.
LINK_EVERY = 50


def grown(bench: Bench, log: Path, check: Callable[[], object]) -> tuple[float, float]:
    """The cost of a run after the last 1% of `log` was appended, and of one that reads it whole."""
    folder = bench.scratch / log.relative_to(bench.scratch).parts[0]
    with log.open("rb") as file:
        file.seek(log.stat().st_size * 100 // 101)
        file.readline()
        known, rest = file.tell(), file.read()

    def run(afresh: bool) -> float:
        if afresh:
            shutil.rmtree(folder / "lake", ignore_errors=True)
        os.sync()
        return bench.x147(folder, "run").processor_s

    appended, whole = [], []
    for _ in range(bench.rounds):
        os.truncate(log, known)
        whole.append(run(afresh=True))
        with log.open("ab") as writer:
            writer.write(rest)
        appended.append(run(afresh=False))
        check()
    return statistics.median(appended), statistics.median(whole)


def accounting_log(bench: Bench) -> tuple[float, float]:
    network = bench.generate("blocks", 44_000, "--days 1")
    first, *others = sorted(network.glob("accounting/*.csv"))
    with first.open("ab") as log:
        for path in others:
            with path.open("rb") as file:
                file.readline()
                shutil.copyfileobj(file, log)
            path.unlink()
    return grown(bench, first, lambda: bench.checked_query(network))


def router_log(bench: Bench) -> tuple[float, float]:
    folder = bench.scratch / "routers"
    folder.mkdir()
    (folder / "x147.yaml").write_text(
        "version: 1\nsources: [{table: status, format: syslog, path: messages, year: 2026}]\n"
    )
    other = "%SEC-6-IPACCESSLOGP: list 101 denied tcp 192.0.2.7(4242) -> 198.51.100.9(23), 1 packet"
    events = max(100, round(LOG_BYTES * bench.scale / LINK_EVERY / (len(other) + 25)))
    with (folder / "messages").open("w") as log:
        for event in range(events):
            at = datetime(2026, 7, 1) + timedelta(days=30) * (event / events)
            head = f"{at:%b %d %H:%M:%S} pe{event // 2 % 100} 1: "
            state = "up" if event % 2 else "down"
            log.write(f"{head}%LINK-3-UPDOWN: Interface Serial0/0, changed state to {state}\n")
            log.write(f"{head}{other}\n" * (LINK_EVERY - 1))

    def check() -> None:
        sql = "SELECT sum(rows) AS rows, count(*) AS parts FROM deliveries"
        found = json.loads(bench.x147(folder, "sql", "--format", "json", sql).output)
        if found != [{"rows": events, "parts": 2}]:
            raise BenchError(f"x147 read {found}, but the log has {events} events")

    return grown(bench, folder / "messages", check)


def append(bench: Bench) -> Iterator[Row]:
    """1% appended to 1 GiB of accounting CSV and of syslog, against reading each whole."""
    for name, costs in (("CSV", accounting_log), ("syslog", router_log)):
        yield Row(f"{name}: processor time, against whole", "s", *costs(bench), at_most=0.2)
