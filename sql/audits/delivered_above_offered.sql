-- New deliveries with blocks that delivered over twice what was offered, and over 100 frames more.
-- Such blocks count as having no loss, so swapped columns would hide every outage.
SELECT file, excess_blocks
FROM deliveries
WHERE delivery >= $first_delivery AND state = 'standing' AND excess_blocks > 0
ORDER BY excess_blocks DESC, file
