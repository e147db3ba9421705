-- Grain: the network, in one part of the period.
SELECT * EXCLUDE (value) FROM _group_availability($period, $grain, NULL)
