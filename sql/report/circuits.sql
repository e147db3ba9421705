-- Grain: one VC. This is circuits.csv; the order makes its bytes the same every time.
SELECT * FROM vc_availability($period) ORDER BY vc_id
