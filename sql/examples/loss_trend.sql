-- How has one circuit's frame loss moved from day to day?
SELECT CAST(start AS DATE) AS day, count(*) AS blocks, mean_ratio(loss_ratio) AS mean_loss, max(loss_ratio) AS worst_loss
FROM blocks($period)
WHERE vc_id = 'BANK-DC-001'
GROUP BY day
ORDER BY day
