-- Grain: one ticket for a full outage of the VC.
SELECT
    CAST(start AS BIGINT) AS start_us,
    CAST("end" AS BIGINT) AS end_us,
    'tickets' AS table_name,
    'ticket' AS causes,
    coalesce('cause: ' || cause, 'no cause given') AS evidence,
    file,
    line
FROM tickets
WHERE vc_id = $vc AND degradation = 1 AND CAST(start AS BIGINT) < $end AND ("end" IS NULL OR CAST("end" AS BIGINT) > $start)
