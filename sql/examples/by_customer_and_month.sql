-- What availability did each customer get in each month?
SELECT value AS customer, period AS month, vcs, availability, coverage, outages
FROM availability_by($period, 'customer', 'month')
ORDER BY customer, start
