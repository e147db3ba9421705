-- Is downtime growing from week to week?
SELECT CAST(date_trunc('week', day) AS DATE) AS week, count(*) AS days, sum(unavailable_s) / 3600 AS vc_hours_down
FROM daily_availability($period)
GROUP BY 1
ORDER BY 1
