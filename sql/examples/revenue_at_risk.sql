-- How much of each customer's fees rests on VCs that fell under 99.9%?
-- fees.xlsx is your own workbook, with the columns "VC ID" and "Monthly fee".
SELECT customer, count(*) AS vcs, sum(monthly_fee) AS monthly_fees_at_risk
FROM vc_availability($period)
JOIN read_file('fees.xlsx') USING (vc_id)
WHERE availability < 0.999
GROUP BY customer
ORDER BY monthly_fees_at_risk DESC, customer
