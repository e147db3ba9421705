-- Grain: one ruling that the VC was unavailable.
SELECT
    CAST(start AS BIGINT) AS start_us,
    CAST("end" AS BIGINT) AS end_us,
    'adjustments' AS table_name,
    'adjustment' AS causes,
    concat('ruled unavailable', ' by ' || "by", ': ', reason) AS evidence,
    file,
    line
FROM adjustments
WHERE vc_id IN ($vc, '*') AND action = 'unavailable' AND sla IS NULL
    AND CAST(start AS BIGINT) < $end AND CAST("end" AS BIGINT) > $start
