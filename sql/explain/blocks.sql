-- Grain: one unavailable block of the VC, with the counts of each criterion that it failed.
SELECT
    CAST(start AS BIGINT) AS start_us,
    CAST("end" AS BIGINT) AS end_us,
    table_name,
    causes,
    concat(direction || ': ', concat_ws('; ',
        CASE
            WHEN causes NOT LIKE '%flr%' THEN NULL
            WHEN offered_c > 0 THEN concat('lost ', offered_c - delivered_c, ' of ', offered_c, ' committed frames, above C1 = ', $c1)
            ELSE concat('lost ', offered_e - delivered_e, ' of ', offered_e, ' excess frames, above C2 = ', $c2)
        END,
        CASE WHEN causes LIKE '%rfer%' THEN
            concat(errored, ' errored of ', concat_ws(' + ', delivered_c, delivered_e), ' frames delivered, above C3 = ', $c3)
        END,
        CASE WHEN causes LIKE '%efr%' THEN concat(extra, ' extra frames in ', seconds, ' s, above C4 = ', $c4, ' a second') END,
        CASE WHEN causes LIKE '%setup%' THEN
            concat(concat_ws(' + ', setup_errors, setup_failures), ' of ', setup_attempts, ' set-ups failed, above C5 = ', $c5)
        END,
        CASE WHEN causes LIKE '%disconnect%' THEN
            concat(concat_ws(' + ', disconnects, disconnect_stimuli), ' disconnects in ', seconds, ' s, above C6 = ', $c6, ' a second')
        END,
        CASE WHEN physical_down THEN 'physical layer down' END
    )) AS evidence,
    file,
    line
FROM (SELECT *, (CAST("end" AS BIGINT) - CAST(start AS BIGINT)) / 1e6 AS seconds FROM blocks($period))
WHERE vc_id = $vc AND state = 'unavailable'
