-- How long do repairs take in each portion?
SELECT portion, count(*) AS outages, median(o.unavailable_s) / 60 AS median_minutes,
    max(o.unavailable_s) / 60 AS longest_minutes
FROM outages($period) AS o
JOIN vc_availability($period) USING (vc_id)
GROUP BY portion
ORDER BY portion
