-- Grain: one maintenance window over the period. Times are microseconds since the epoch.
SELECT vc_id, CAST(start AS BIGINT) AS start_us, CAST("end" AS BIGINT) AS end_us, reason
FROM maintenance
WHERE CAST(start AS BIGINT) < $end AND CAST("end" AS BIGINT) > $start
