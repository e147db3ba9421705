-- At what hour of the day do outages start?
SELECT date_part('hour', start) AS hour, count(*) AS outages
FROM outages($period)
GROUP BY 1
ORDER BY 1
