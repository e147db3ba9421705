-- Sources whose newest record is older than their `max_age`. Without one, a feed of
-- measurements is stale when it lags the freshest such feed by more than a day. Records from the future do not count.
WITH feeds AS (
    SELECT source, last_record, max_age_s, to_unixtime(last_record) AS last_s,
        table_name IN ('accounting', 'counters', 'port_counters', 'probes') AS periodic
    FROM _feeds($now_s)
)
SELECT source, last_record
FROM feeds
CROSS JOIN (SELECT max(last_s) AS freshest_s FROM feeds WHERE periodic AND last_s <= $now_s)
WHERE CASE
    WHEN max_age_s IS NOT NULL THEN last_s IS NULL OR $now_s - last_s > max_age_s
    ELSE periodic AND freshest_s - last_s > 86400
END
ORDER BY source
