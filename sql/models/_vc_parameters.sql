-- Grain: one VC. The parameters of X.147 7.5, beside the tally that they are ratios of.
SELECT
    *,
    tally['scheduled_us'] / 1e6 AS scheduled_s,
    tally['available_us'] / 1e6 AS available_s,
    tally['unavailable_us'] / 1e6 AS unavailable_s,
    tally['unknown_us'] / 1e6 AS unknown_s,
    tally['maintenance_us'] / 1e6 AS maintenance_s,
    exact_ratio(tally['credited_us'], tally['counted_us']) AS availability,
    exact_ratio(tally['available_us'], tally['scheduled_us']) AS availability_low,
    exact_ratio(tally['available_us'] + tally['unknown_us'], tally['scheduled_us']) AS availability_high,
    exact_ratio(tally['available_us'] + tally['unavailable_us'], tally['scheduled_us']) AS coverage,
    tally['outages'] AS outages,
    tally['failures'] AS failures,
    exact_ratio(tally['available_us'], tally['failures'] * 1000000) AS mtbso_s,
    exact_ratio(tally['unavailable_us'], tally['outages'] * 1000000) AS mttsr_s,
    tally['longest_outage_us'] / 1e6 AS longest_outage_s,
    exact_ratio(tally['available_us'], tally['available_runs'] * 1000000) AS mean_available_run_s,
    exact_ratio(tally['failures'] * 1000000, tally['available_us']) AS failure_rate,
    exact_ratio(tally['restorals'] * 1000000, tally['unavailable_us']) AS restoral_rate
FROM (SELECT * EXCLUDE (timeline), timeline_tally(timeline) AS tally FROM vc_timelines($period))
