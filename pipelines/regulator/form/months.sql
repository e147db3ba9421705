-- A query that uses $month runs once for each month of the period.
SELECT
    $month AS month,
    service,
    count(*) AS circuits,
    mean_ratio(availability) AS availability,
    min(coverage) AS least_coverage
FROM vc_availability($month)
GROUP BY service
ORDER BY service
