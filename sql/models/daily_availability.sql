-- Grain: one local day with scheduled time.
SELECT
    day,
    figures['vcs'] AS vcs,
    figures['vcs_measured'] AS vcs_measured,
    figures['availability'] AS availability,
    figures['availability_low'] AS availability_low,
    figures['availability_high'] AS availability_high,
    figures['coverage'] AS coverage,
    figures['outages'] AS outages,
    figures['unavailable_s'] AS unavailable_s
FROM (SELECT day, _network_figures(totals) AS figures FROM _daily_totals($period) GROUP BY day)
