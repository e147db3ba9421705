-- Grain: the network, if any VC was tested.
SELECT vcs, population, availability, ci_low, ci_high, string_to_array(unmet, ',') AS unmet
FROM tested_network_availability($period)
WHERE vcs > 0
