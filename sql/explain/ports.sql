-- Grain: two successive polls of one of the VC's ports. Loss is what one end sent less what the other received.
SELECT
    before_us AS start_us,
    at_us AS end_us,
    'port_counters' AS table_name,
    'flr' AS causes,
    concat(port, ': sent ', sent_before, ' to ', sent, ', received ', received_before, ' to ', received) AS evidence,
    file,
    line
FROM (
    SELECT
        *,
        CAST(time AS BIGINT) AS at_us,
        lag(CAST(time AS BIGINT)) OVER polls AS before_us,
        lag(sent) OVER polls AS sent_before,
        lag(received) OVER polls AS received_before
    FROM port_counters
    WHERE port = $vc
        AND time >= to_timestamp_micros($start - $max_gap) AT TIME ZONE 'UTC'
        AND time <= to_timestamp_micros($end + $max_gap) AT TIME ZONE 'UTC'
    WINDOW polls AS (ORDER BY time)
)
WHERE before_us < $end AND at_us > $start
