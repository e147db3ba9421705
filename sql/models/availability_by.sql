-- Grain: one value of the column, in one part of the period.
SELECT * FROM _group_availability($period, $grain, coalesce($column, ''))
