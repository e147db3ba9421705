-- What caused the downtime?
SELECT causes, count(*) AS outages, sum(unavailable_s) / 3600 AS vc_hours_down
FROM outages($period)
GROUP BY causes
ORDER BY vc_hours_down DESC
