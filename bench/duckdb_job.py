"""The nightly job in DuckDB: keep the records as Parquet, list the outages, take the Annex E mean.

It is given every advantage: a fixed schema, no validation, no corrections, and no start-up time.
Run in a generated network's folder, with the number of threads as its argument.
"""

import json
import sys
import time
from pathlib import Path

import duckdb

STORE = """
COPY (
    SELECT * FROM read_csv('accounting/*.csv', auto_detect = false, header = true, columns = {
        'vc_id': 'TEXT', 'direction': 'TEXT', 'start': 'TIMESTAMP', 'duration_s': 'INT4',
        'offered_c': 'INT8', 'delivered_c': 'INT8'})
) TO 'duckdb/records.parquet' (FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1)
"""

OUTAGES = """
COPY (
    WITH failed AS (
        SELECT vc_id, start, max(duration_s) AS seconds
        FROM 'duckdb/records.parquet'
        WHERE 10 * delivered_c < 9 * offered_c
        GROUP BY vc_id, start
    ), marked AS (
        SELECT *, start IS DISTINCT FROM lag(start + to_seconds(seconds)) OVER vc AS is_onset
        FROM failed WINDOW vc AS (PARTITION BY vc_id ORDER BY start)
    ), numbered AS (
        SELECT *, count_if(is_onset) OVER (PARTITION BY vc_id ORDER BY start) AS outage FROM marked
    )
    SELECT vc_id, min(start) AS start, CAST(sum(seconds) AS INT8) AS unavailable_s
    FROM numbered GROUP BY vc_id, outage
) TO 'duckdb/outages.parquet'
"""

MEAN = """
WITH observed AS (
    SELECT vc_id, sum(duration_s) AS both_ways_s FROM 'duckdb/records.parquet' GROUP BY vc_id
), lost AS (
    SELECT vc_id, sum(unavailable_s) AS unavailable_s, count(*) AS outages
    FROM 'duckdb/outages.parquet' GROUP BY vc_id
)
SELECT 1 - sum(ifnull(2 * unavailable_s / both_ways_s, 0)) / count(*), ifnull(sum(outages), 0)
FROM observed LEFT JOIN lost USING (vc_id)
WHERE vc_id IN (SELECT vc_id FROM 'inventory.csv')
"""


def main() -> None:
    database = duckdb.connect(config={"threads": sys.argv[1], "preserve_insertion_order": False})
    database.execute("SET enable_progress_bar = false")
    Path("duckdb").mkdir()
    began = time.perf_counter()
    database.execute(STORE)
    stored = time.perf_counter()
    database.execute(OUTAGES)
    [(availability, outages)] = database.execute(MEAN).fetchall()
    ended = time.perf_counter()
    timings = {"job_s": ended - began, "query_s": ended - stored}
    print(json.dumps({"availability": availability, "outages": outages, **timings}))


if __name__ == "__main__":
    main()
