-- New deliveries with records more than an hour ahead of the clock: a wrong time zone, year or unit.
-- Maintenance is planned ahead, so it is let be.
SELECT file, last_record
FROM deliveries
WHERE delivery >= $first_delivery AND state = 'standing' AND table_name <> 'maintenance'
    AND to_unixtime(last_record) > $now_s + 3600
ORDER BY file
