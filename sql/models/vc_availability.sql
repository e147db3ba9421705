-- Grain: one VC with scheduled time in the period.
SELECT * EXCLUDE (tally) FROM _vc_parameters($period)
