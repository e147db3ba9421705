-- Grain: one local day with scheduled time. Each row below stands for `vcs` VCs that had the same day.
SELECT
    day,
    sum(vcs) AS vcs,
    sum(CASE WHEN tally['counted_us'] > 0 THEN vcs ELSE 0 END) AS vcs_measured,
    mean_ratio(exact_ratio(tally['credited_us'], tally['counted_us']), vcs) AS availability,
    mean_ratio(exact_ratio(tally['available_us'], tally['scheduled_us']), vcs) AS availability_low,
    mean_ratio(exact_ratio(tally['available_us'] + tally['unknown_us'], tally['scheduled_us']), vcs) AS availability_high,
    exact_ratio(
        sum(CAST(vcs * (tally['available_us'] + tally['unavailable_us']) AS DECIMAL(20, 0))),
        sum(CAST(vcs * tally['scheduled_us'] AS DECIMAL(20, 0)))
    ) AS coverage,
    sum(vcs * tally['outages']) AS outages,
    exact_ratio(sum(CAST(vcs * tally['unavailable_us'] AS DECIMAL(20, 0))), 1000000) AS unavailable_s
FROM (SELECT day, vcs, timeline_tally(timeline) AS tally FROM _daily_timelines($period))
GROUP BY day
