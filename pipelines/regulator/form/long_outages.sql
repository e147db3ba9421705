SELECT
    vc_id,
    to_char(start AT TIME ZONE 'Asia/Singapore', '%d/%m/%Y %H:%M') AS began,
    CAST(unavailable_s / 60 AS BIGINT) AS minutes
FROM outages($period)
WHERE unavailable_s >= 30 * 60
ORDER BY start, vc_id
