-- Grain: one local day with scheduled time.
SELECT CAST(day AS VARCHAR) AS date, availability, coverage FROM daily_availability($period) ORDER BY day
