-- Grain: one VC and table. X.147 Figure A.1. Blocks that straddle the period's edges are whole here.
SELECT vc_id, table_name, timeline_agg(start, "end", marks) AS timeline
FROM blocks($period)
GROUP BY vc_id, table_name
