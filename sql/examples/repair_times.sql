-- How long do repairs take in each portion?
SELECT portion, count(*) AS outages, median(unavailable_s) / 60 AS median_minutes,
    max(unavailable_s) / 60 AS longest_minutes
FROM outages($period)
GROUP BY portion
ORDER BY portion
