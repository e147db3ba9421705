-- What availability did each customer get?
SELECT value AS customer, vcs, availability, coverage, outages
FROM availability_by($period, 'customer')
ORDER BY availability, customer
