-- What availability did each customer get?
SELECT customer, count(*) AS vcs, mean_ratio(availability) AS availability,
    sum(available_s + unavailable_s) / sum(scheduled_s) AS coverage, sum(outages) AS outages
FROM vc_availability($period)
GROUP BY customer
ORDER BY availability, customer
