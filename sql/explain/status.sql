-- Grain: one inactive indication for the VC or one of its ports, and the time until that origin's next event.
SELECT
    at_us AS start_us,
    next_us AS end_us,
    'status' AS table_name,
    'status' AS causes,
    concat(vc_id, ' inactive', ' from ' || origin, ', until ' || next_state || ' at ' || next_place) AS evidence,
    file,
    line
FROM (
    SELECT
        *,
        CAST(time AS BIGINT) AS at_us,
        lead(CAST(time AS BIGINT)) OVER events AS next_us,
        lead(state) OVER events AS next_state,
        lead(concat(file, ':', line)) OVER events AS next_place
    FROM status LEFT JOIN (SELECT delivery, source FROM deliveries) USING (delivery)
    WHERE vc_id = $vc
    WINDOW events AS (PARTITION BY source, origin ORDER BY time)
)
WHERE state = 'inactive' AND at_us < $end AND (next_us IS NULL OR next_us > $start)
