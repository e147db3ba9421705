//! What the figures rest on, where they may be wrong, and what people ruled.

use super::{Block, Cell, Section, Source, Table};
use crate::figures::{Report, Served};
use crate::words::{self, COARSE, counted, duration, ratio};

fn is_tickets_alone(report: &Report) -> bool {
    matches!(&report.rests_on[..], [only] if only.table == "tickets")
}

/// The claim under the title.
pub fn standard(report: &Report) -> &'static str {
    match is_tickets_alone(report) {
        true => "From trouble tickets alone, with the definitions of ITU-T Recommendation X.147.",
        false => "Assessed under ITU-T Recommendation X.147.",
    }
}

fn method(served: &Served) -> String {
    let name = match served.table.as_str() {
        "accounting" => "accounting records",
        "counters" => "polled counters",
        "port_counters" => "port counters",
        "probes" => "probes",
        "status" if served.measured => "polled states",
        "status" => "status messages",
        "tickets" => "trouble tickets",
        other => other,
    };
    format!("{name} for {}", counted(served.vcs, "VC"))
}

/// For the first page.
pub fn basis(report: &Report) -> Option<Block> {
    let methods: Vec<_> = report.rests_on.iter().map(method).collect();
    let network = &report.network;
    let measured = match network.measured_coverage {
        _ if is_tickets_alone(report) => " Nothing was measured: time with no ticket is taken on trust, which is not a method of X.147.".to_owned(),
        measured if measured == network.coverage => " All observed time was measured.".to_owned(),
        measured => format!(" Of the scheduled time, {} was measured; the rest of the coverage is taken from alarms, tickets or the lack of them.", ratio(measured, COARSE)),
    };
    let doubts = if report.doubts.count == 0 { " No doubt stands." } else { "" };
    let adjusted = match report.adjustments.len() as u64 {
        0 => String::new(),
        count => format!(" It includes {}, listed below.", counted(count, "adjustment")),
    };
    (!methods.is_empty()).then(|| {
        Block::Text(format!(
            "The figure rests on {}.{measured}{adjusted}{doubts}",
            words::listed(&methods)
        ))
    })
}

/// For the first page.
pub fn warning(report: &Report) -> Option<Block> {
    let (count, at_stake) = (report.doubts.count, duration(report.doubts.at_stake_s));
    let verb = if count == 1 { "stands" } else { "stand" };
    (count > 0).then(|| {
        Block::Warning(format!(
            "{} {verb}, with {at_stake} at stake over all VCs. That time may be counted wrongly, and the bounds do not allow for it. See “Doubts” below.",
            counted(count, "doubt")
        ))
    })
}

pub fn doubts(Source { report, zone }: &Source) -> Section {
    let doubts = &report.doubts;
    let kinds = Table::of("Doubts by kind", &doubts.kinds)
        .names("Kind", |row| Cell::text(words::doubt(&row.kind)))
        .numbers("Doubts", |row| Cell::count(row.count))
        .numbers("At stake", |row| Cell::duration(Some(row.at_stake_s)));
    let largest = Table::of("Largest doubts", &doubts.largest)
        .words("VC", |row| {
            Cell::text(
                row.vc_id.as_deref().map_or("(many)".to_owned(), |vc| words::clipped(vc, 24)),
            )
        })
        .words("From", |row| Cell::time(row.start, zone))
        .numbers("At stake", |row| Cell::duration(Some(row.at_stake_s)))
        .names("What was seen", |row| Cell::text(&row.seen));
    let text = "A doubt is a sign that the records may not tell the truth. The figures follow the records all the same, until they are corrected or a person rules otherwise.";
    let mut blocks: Vec<_> = [kinds.block(), largest.block()].into_iter().flatten().collect();
    if !blocks.is_empty() {
        blocks.insert(0, Block::Text(text.to_owned()));
    }
    Section { title: "Doubts", blocks }
}

pub fn adjustments(Source { report, zone }: &Source) -> Section {
    let table = Table::of("Adjustments", &report.adjustments)
        .words("VC", |row| Cell::text(if row.vc_id == "*" { "(all)".to_owned() } else { words::clipped(&row.vc_id, 24) }))
        .words("From", |row| Cell::time(row.start, zone))
        .numbers("Time", |row| Cell::duration(Some(row.time_s)))
        .numbers("Seen down", |row| Cell::duration(Some(row.outage_s)))
        .words("Ruling", |row| {
            Cell::text(match row.action.as_str() {
                "exclude" => "Left out",
                "available" => "Available",
                "unavailable" => "Unavailable",
                _ => "Confirmed",
            })
        })
        .names("Reason", |row| {
            let sla = row.sla.as_ref().map(|sla| format!("For the SLA {sla} only. ")).unwrap_or_default();
            let by = row.by.as_ref().map(|by| format!(" ({by})")).unwrap_or_default();
            Cell::text(format!("{sla}{}{by}", row.reason))
        })
        .note("A person's ruling outranks the records. Time is that within the period, summed over the VCs. “Seen down” is what the records say of it.");
    Section { title: "Adjustments", blocks: table.block().into_iter().collect() }
}
