-- Which days were worst?
SELECT day, availability, coverage, outages
FROM daily_availability($period)
ORDER BY availability NULLS LAST, day
LIMIT 5
