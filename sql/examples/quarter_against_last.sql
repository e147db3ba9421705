-- How does this quarter compare with the last? 'this-quarter' and 'last-quarter' serve too.
SELECT this.availability, this.coverage, this.availability - last.availability AS change,
    this.outages, this.outages - last.outages AS more_outages
FROM network_availability('2026-Q3') AS this, network_availability('2026-Q2') AS last
