//! The lists that people keep: tickets and maintenance windows.

use x147_core::table::Table;

use super::Feed;
use super::collector::{Collector, Fault};
use super::export::{Export, Row, second_file};
use super::plan::{from_unix, stamp, strftime};

pub(super) const TICKETS: Feed = Feed {
    name: "tickets",
    table: Table::Tickets,
    faults: &[
        Fault::UnclosedTicket,
        Fault::NoTicketEnds,
        Fault::StrayTime,
        Fault::ConflictingFiles,
    ],
    record: tickets,
};

pub(super) const MAINTENANCE: Feed = Feed {
    name: "maintenance",
    table: Table::Maintenance,
    faults: &[Fault::EpochMaintenance],
    record: maintenance,
};

#[derive(Clone, Copy)]
struct Ticket {
    end: Option<i64>,
    degradation: &'static str,
}

fn tickets(collector: &mut Collector) -> Export {
    let plan = collector.plan;
    let ticket =
        |vc, start, end, degradation| Row::new(vc, start, Ticket { end: Some(end), degradation });
    // Complaints of slowness, which are no outage, make the tickets reach the first day and the last.
    let mut rows = vec![ticket(0, 0, 50, "0.3"), ticket(0, plan.end - 60, plan.end - 10, "0.3")];
    for (number, vc) in plan.vcs.iter().enumerate() {
        rows.extend(vc.outages.iter().map(|it| ticket(number, it.span.start, it.span.end, "1")));
    }
    rows.sort_by_key(|row| row.at);

    for fault in [Fault::UnclosedTicket, Fault::StrayTime, Fault::ConflictingFiles] {
        for (vc, outage) in collector.outages(fault) {
            let is_struck = |row: &&mut Row<Ticket>| (row.vc, row.at) == (vc, outage.start);
            let Some(row) = rows.iter_mut().find(is_struck) else { continue };
            let detail = match fault {
                Fault::UnclosedTicket => {
                    row.value.end = None;
                    String::new()
                }
                Fault::StrayTime => {
                    // A ticket that ends before it starts is rejected, which needs no doubt.
                    let stray = collector.stray_time();
                    if stray < 0 {
                        row.time = stray
                    } else {
                        row.value.end = Some(stray)
                    }
                    strftime(stray, "%Y")
                }
                _ => {
                    let late = (outage.end + 24 * plan.block).min(plan.end - 1);
                    let end = collector.luck.pick([outage.start + 1, late]);
                    let file = second_file(collector);
                    rows.push(Row { file, ..ticket(vc, outage.start, end, "1") });
                    file.into()
                }
            };
            collector.note(fault, Some(vc), outage, &detail);
        }
    }
    let mut end_column = "end";
    if collector.has(Fault::NoTicketEnds) {
        let is_misnamed = collector.luck.one_in(2);
        collector.always(Fault::NoTicketEnds, if is_misnamed { "misnamed" } else { "empty" });
        match is_misnamed {
            true => end_column = "restored",
            false => rows.iter_mut().for_each(|row| row.value.end = None),
        }
    }
    let covers = collector.setup.one_in(2).then(|| format!(", covers: {}", plan.period()));
    let header = format!("vc_id,start,{end_column},degradation");
    Export::new(covers.unwrap_or_default()).whole(&header, &rows, |row| {
        let Ticket { end, degradation } = row.value;
        format!("{},{},{degradation}", row.key(plan), end.map(stamp).unwrap_or_default())
    })
}

fn maintenance(collector: &mut Collector) -> Export {
    let plan = collector.plan;
    let has_window = |vc: usize| plan.vcs[vc].maintenance.is_some();
    let victims = collector.victims_among(Fault::EpochMaintenance, has_window);
    let mut rows = Vec::new();
    for (number, vc) in plan.vcs.iter().enumerate() {
        let Some(window) = vc.maintenance.clone() else { continue };
        let mut row = Row::new(number, window.start, window.end);
        if victims.contains(&number) {
            row.time = from_unix(0);
            collector.note(Fault::EpochMaintenance, Some(number), window, "");
        }
        rows.push(row);
    }
    Export::default().whole("vc_id,start,end,reason", &rows, |row| {
        format!("{},{},card swap", row.key(plan), stamp(row.value))
    })
}
