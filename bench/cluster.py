"""A scheduler and its executors on loopback, for as long as a benchmark needs them."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def nodes(binary: Path, executors: int, shuffles: Path) -> Iterator[str]:
    """Yield the address of a scheduler with that many executors of one thread each."""
    shuffles.mkdir()
    with ExitStack() as running:

        def start(*arguments: str) -> str:
            command = [str(binary), "cluster", *arguments]
            environment = os.environ | {"TMPDIR": str(shuffles)}
            node = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
            running.enter_context(node)
            running.callback(node.terminate)
            assert node.stderr
            return str(node.stderr.readline().split()[-1])

        scheduler = start("scheduler", "--listen", "127.0.0.1:0")
        for _ in range(executors):
            start("executor", "--scheduler", scheduler, "--threads", "1")
        # An executor announces itself just before it registers.
        time.sleep(1)
        yield scheduler
