-- One row for each new delivery that had rows for days which had expired. They were not used.
SELECT file, too_old
FROM deliveries
WHERE delivery >= $first_delivery AND state = 'standing' AND too_old > 0
