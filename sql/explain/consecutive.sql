-- Grain: one record of the VC with errors or loss, in time that a consecutive-interval rule made unavailable.
SELECT
    CAST(start AS BIGINT) AS start_us,
    CAST("end" AS BIGINT) AS end_us,
    'accounting' AS table_name,
    'consecutive' AS causes,
    concat(direction || ': ', concat_ws('; ',
        CASE WHEN bit_errors > 0 THEN concat(bit_errors, ' of ', bits, ' bits in error') END,
        CASE WHEN block_errors > 0 THEN concat(block_errors, ' of ', blocks, ' blocks in error') END,
        CASE WHEN delivered_c < offered_c THEN concat('lost ', offered_c - delivered_c, ' of ', offered_c, ' committed frames') END,
        CASE WHEN delivered_e < offered_e THEN concat('lost ', offered_e - delivered_e, ' of ', offered_e, ' excess frames') END,
        CASE WHEN physical_down THEN 'physical layer down' END
    )) AS evidence,
    file,
    line
FROM accounting
WHERE vc_id = $vc
    AND start >= to_timestamp_micros($start) AT TIME ZONE 'UTC'
    AND start < to_timestamp_micros($end) AT TIME ZONE 'UTC'
    AND (bit_errors > 0 OR block_errors > 0 OR delivered_c < offered_c OR delivered_e < offered_e OR physical_down)
