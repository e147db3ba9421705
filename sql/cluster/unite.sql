-- Grain: one layer and VC, or one task's report. Unites the timelines that the ingest tasks made.
SELECT
    layer,
    vc_id,
    report,
    timeline_rollup(timeline) AS timeline,
    min(first) AS first,
    bool_or(disordered) AS disordered,
    count(*) AS tasks
FROM _ingest
GROUP BY layer, vc_id, report
