//! Outages, their causes, and the incidents that they form.

use super::{Block, Cell, Section, Source, Table};
use crate::figures::Verdict;
use crate::words::{self, counted, duration, grouped};

pub fn outages(Source { report, zone }: &Source) -> Section {
    let network = &report.network;
    let finding = match network.outages {
        _ if report.time.available_s + report.time.unavailable_s == 0.0 => None,
        0 => Some("No outage was observed.".to_owned()),
        outages => Some(format!(
            "{} took {} of service in all, summed over the VCs. outages.csv lists each one.",
            counted(outages, "outage"),
            duration(report.time.unavailable_s),
        )),
    };
    let longest = Table::of("Longest outages", &report.longest_outages)
        .names("VC", |outage| Cell::text(&outage.vc_id))
        .words("Start", |outage| Cell::time(outage.start, zone))
        .words("End", |outage| Cell::time(outage.end, zone))
        .numbers("Unavailable", |outage| Cell::duration(Some(outage.unavailable_s)))
        .names("Cause or evidence", |outage| match outage.ticket_causes.is_empty() {
            true => Cell::text(words::causes(&outage.causes)),
            false => Cell::text(outage.ticket_causes.join(", ")),
        });
    let part = |seconds: f64| Some(seconds / report.time.unavailable_s);
    let causes = Table::of("Outages by evidence", &report.causes)
        .names("Criterion or evidence", |cause| Cell::text(words::cause(&cause.cause)))
        .numbers("Outages", |cause| Cell::count(cause.outages))
        .numbers("Unavailable", |cause| Cell::duration(Some(cause.unavailable_s)))
        .numbers("Share of outage time", |cause| Cell::ratio(part(cause.unavailable_s), 1))
        .note(match report.causes.len() {
            1 => "",
            _ => "Several can hold at once, so the shares may add up to more than 100%.",
        });
    let blocks = [finding.map(Block::Text), longest.block(), causes.block()];
    Section { title: "Outages", blocks: blocks.into_iter().flatten().collect() }
}

pub fn incidents(Source { report, zone }: &Source) -> Section {
    let incidents = &report.incidents;
    let mut finding = format!(
        "Outages that start within {} of the first are one incident. There {} {}",
        duration(incidents.within_s),
        if incidents.count == 1 { "was" } else { "were" },
        counted(incidents.count, "incident"),
    );
    finding += &match (incidents.rules.is_empty(), incidents.flagged) {
        (true, _) => ".".to_owned(),
        (false, 0) => ", and none reached a reporting rule.".to_owned(),
        (false, flagged) => format!(", of which {} reached a reporting rule.", grouped(flagged)),
    };
    let rules = Table::of("Reporting rules", &incidents.rules)
        .names("Rule", |rule| Cell::text(&rule.name))
        .numbers("Duration, at least", |rule| Cell::duration(Some(rule.duration_s)))
        .numbers("User-minutes, at least", |rule| Cell::count(rule.user_minutes))
        .numbers("Incidents", |rule| Cell::count(rule.incidents));
    let largest = Table::of("Largest incidents", &incidents.largest)
        .words("Start", |incident| Cell::time(incident.start, zone))
        .numbers("Duration", |incident| Cell::duration(Some(incident.duration_s)))
        .numbers("VCs", |incident| Cell::count(incident.vcs))
        .numbers("Users", |incident| Cell::count(incident.users))
        .numbers("User-minutes", |incident| Cell::count(incident.user_minutes as u64))
        .names("Evidence", |incident| Cell::text(words::causes(&incident.causes)))
        .names("Rules reached", |incident| match incident.rules.is_empty() {
            true => Cell::none(),
            false => Cell::judged(incident.rules.join(", "), Verdict::Fail),
        })
        .if_any()
        .note("The duration is that of the longest outage. An incident that began before the period counts from its true start. A VC for which the inventory gives no users counts as one user. incidents.csv lists every incident.");
    let blocks = [Some(Block::Text(finding)), rules.block(), largest.block()];
    let blocks = blocks.into_iter().flatten().filter(|_| incidents.count > 0).collect();
    Section { title: "Incidents", blocks }
}
