-- What was down at 14:05 local time? It needs `sql: {timezone: local}`, or --timezone local.
SELECT vc_id, customer, start, end, ticket_causes
FROM outages('2026-08')
WHERE start <= '2026-08-18 14:05' AND end > '2026-08-18 14:05'
ORDER BY vc_id
