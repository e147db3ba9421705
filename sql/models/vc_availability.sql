-- Grain: one VC with scheduled time in the period. The parameters of X.147 7.5.
SELECT
    * EXCLUDE (tally),
    tally['scheduled_s'] AS scheduled_s,
    tally['available_s'] AS available_s,
    tally['unavailable_s'] AS unavailable_s,
    tally['unknown_s'] AS unknown_s,
    tally['maintenance_s'] AS maintenance_s,
    tally['availability'] AS availability,
    tally['availability_low'] AS availability_low,
    tally['availability_high'] AS availability_high,
    tally['coverage'] AS coverage,
    tally['outages'] AS outages,
    tally['failures'] AS failures,
    tally['mtbso_s'] AS mtbso_s,
    tally['mttsr_s'] AS mttsr_s,
    tally['longest_outage_s'] AS longest_outage_s,
    tally['mean_available_run_s'] AS mean_available_run_s,
    tally['failure_rate'] AS failure_rate,
    tally['restoral_rate'] AS restoral_rate
FROM (SELECT * EXCLUDE (timeline), _vc_figures(timeline) AS tally FROM vc_timelines($period))
