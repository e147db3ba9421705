#!/usr/bin/env python3
"""Check that the DuckDB recipe in docs/lake.md reads the rows that x147 itself gives.

Usage: check_duckdb.py X147
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb

ROOT = Path(__file__).resolve().parent.parent
QUERY = 'SELECT vc_id, direction, start, "end", offered_c, delivered_c FROM accounting'


def compare(x147: str, folder: Path) -> bool:
    for arguments in (["run"], ["sql", QUERY, "--out", "own.parquet"]):
        subprocess.run([x147, *arguments], cwd=folder, check=True, capture_output=True)
    (recipe,) = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/lake.md").read_text(), re.DOTALL)
    os.chdir(folder)
    database = duckdb.connect()
    database.execute(recipe)
    own = "FROM 'own.parquet'"
    counts = [
        database.sql(f"SELECT count(*) FROM ({rows})").fetchall()[0][0]
        for rows in (own, f"{QUERY} EXCEPT ALL {own}", f"{own} EXCEPT ALL {QUERY}")
    ]
    print(f"{folder.name}: {counts[0]} rows, {counts[1]} extra, {counts[2]} missing")
    return bool(counts[0] > 0 and counts[1] == counts[2] == 0)


def main() -> None:
    x147 = os.path.abspath(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        corrected = shutil.copytree(ROOT / "tests/slt/network", Path(scratch) / "corrected")
        generated = Path(scratch) / "generated"
        size = ["--vcs", "700", "--blocks", "60"]
        subprocess.run([x147, "generate", str(generated), *size], check=True, capture_output=True)
        passed = [compare(x147, folder) for folder in (corrected, generated)]
    print(f"{sum(passed)} passed, {passed.count(False)} failed")
    sys.exit(int(not all(passed)))


if __name__ == "__main__":
    main()
