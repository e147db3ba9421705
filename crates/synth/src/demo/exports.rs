//! The files of the carrier's systems, each in that system's own habits.

use std::collections::BTreeSet;
use std::io;

use super::calendar::{
    BLOCK, DAY, HOUR, MINUTE, MONTHS, QUARTER, QUARTER_BEFORE, Span, local, unix, utc,
};
use super::network::{Symptom, Vc, Watch};
use super::story::{MAINTENANCE, POLLING_GAP, UNFOUNDED_TICKET};
use crate::SynthError;
use crate::dice::Dice;
use crate::folder::Folder;
use crate::sheet::Sheet;

const INVENTORY: &str = "vc_id,from,to,kind,cir_bps,schedule,portion,customer,a_port,z_port,region,users,length_km,site,mrc";
const STATUS: &str = "time,vc_id,origin,state";
const ACCOUNTING: &str =
    "Circuit,Side,Start,offered_c,delivered_c,errored,setup_attempts,setup_failures";

/// Writes the files that the folder lacks, and gives their number of rows.
pub(super) fn write(folder: &Folder, vcs: &[Vc], open: &[Span]) -> Result<u64, SynthError> {
    let mut rows = 0;
    let mut export = |name: &str, header, fill: &dyn Fn(&mut Sheet) -> io::Result<()>| {
        if folder.lacks(name) {
            rows += folder.sheet(name, header, fill)?;
        }
        Ok(())
    };
    export("inventory.csv", INVENTORY, &|sheet| inventory(vcs, sheet))?;
    export("maintenance.csv", "start,end,reason", &maintenance)?;
    export("tickets.csv", "Circuit,Opened,Cleared,Impact,Cause", &|sheet| tickets(vcs, sheet))?;
    export("status/2026-Q2.csv", STATUS, &|sheet| status(vcs, QUARTER_BEFORE, sheet))?;
    for (name, month) in MONTHS {
        let file = |system: &str| format!("{system}/{name}.csv");
        export(&file("status"), STATUS, &|sheet| status(vcs, month, sheet))?;
        export(&(file("accounting") + ".gz"), ACCOUNTING, &|sheet| {
            accounting(vcs, month, open, sheet)
        })?;
        export(&file("snmp"), "time,vc_id,offered_c,delivered_c", &|sheet| {
            counters(vcs, month, sheet)
        })?;
        export(&file("oam"), "time,vc_id,sent,received", &|sheet| probes(vcs, month, sheet))?;
    }
    Ok(rows)
}

fn watched(vcs: &[Vc], watch: Watch) -> Vec<(&Vc, Dice)> {
    let with_dice = vcs.iter().zip((0..).map(|number| Dice::new(7).fork(number)));
    with_dice.filter(|(vc, _)| vc.watch == watch).collect()
}

fn inventory(vcs: &[Vc], sheet: &mut Sheet) -> io::Result<()> {
    let ceased = |at| if at == QUARTER.end { String::new() } else { local(at) };
    vcs.iter().try_for_each(|vc| {
        sheet.text(&vc.id).text(&local(vc.service.start)).text(&ceased(vc.service.end));
        sheet.text(if vc.watch == Watch::Calls { "svc" } else { "pvc" }).count(vc.cir_bps);
        sheet.text(if vc.business { "business" } else { "" }).text(vc.portion).text(vc.customer);
        sheet.text(&vc.ports[0]).text(&vc.ports[1]).text(vc.ends[1].region);
        sheet.count(vc.users).count(vc.length_km());
        sheet.text(vc.site()).count(vc.monthly_fee()).end_row()
    })
}

fn maintenance(sheet: &mut Sheet) -> io::Result<()> {
    MAINTENANCE.iter().try_for_each(|(window, reason)| {
        sheet.text(&local(window.start)).text(&local(window.end)).text(reason).end_row()
    })
}

fn tickets(vcs: &[Vc], sheet: &mut Sheet) -> io::Result<()> {
    let (id, span, cause) = UNFOUNDED_TICKET;
    let mut tickets = BTreeSet::from([(span.start, span.end, id, "outage", cause)]);
    for (vc, fault) in vcs.iter().flat_map(|vc| vc.faults.iter().map(move |fault| (vc, fault))) {
        // A ticket trails its fault, unless the ticket is all that is known of it.
        let delay = if fault.symptom == Symptom::Silent { 0 } else { 9 * MINUTE };
        let impact = if fault.symptom == Symptom::Congestion { "degraded" } else { "outage" };
        let Span { start, end } = fault.span;
        tickets
            .extend(fault.cause.map(|cause| (start + delay, end, vc.id.as_str(), impact, cause)));
    }
    tickets.into_iter().try_for_each(|(opened, cleared, id, impact, cause)| {
        sheet.text(id).text(&local(opened)).text(&local(cleared)).text(impact).text(cause).end_row()
    })
}

fn status(vcs: &[Vc], month: Span, sheet: &mut Sheet) -> io::Result<()> {
    // A set, since a port's alarm is sent once for all of its VCs.
    let mut events = BTreeSet::new();
    for vc in vcs.iter().filter(|vc| vc.has_status()) {
        events.insert((vc.service.start, &vc.id, "lmi", "active"));
        for fault in &vc.faults {
            let (id, origin, [down, up]) = match fault.symptom {
                Symptom::Port(end) => (&vc.ports[end], "link", ["down", "up"]),
                Symptom::Dead => (&vc.id, "lmi", ["inactive", "active"]),
                _ => continue,
            };
            events.extend([(fault.span.start, id, origin, down), (fault.span.end, id, origin, up)]);
        }
    }
    events.into_iter().filter(|(at, ..)| month.holds(*at)).try_for_each(
        |(at, id, origin, state)| sheet.text(&utc(at)).text(id).text(origin).text(state).end_row(),
    )
}

struct Frames {
    offered: u64,
    delivered: u64,
    errored: u64,
}

/// The block that starts `at`: busy by day and quiet by night.
fn frames(vc: &Vc, at: i64, forward: bool, dice: Dice) -> Frames {
    let mut dice = dice.fork(2 * at as u64 + u64::from(forward));
    let hours_from_peak = (at % DAY / HOUR - 14).unsigned_abs();
    let usual = vc.cir_bps / 400 * (16 - hours_from_peak);
    let offered = usual + dice.below(usual / 2);
    let (lost, errored) = match vc.fault_at(at).map(|fault| fault.symptom) {
        Some(Symptom::Port(_) | Symptom::Dead) => (offered, 0),
        Some(Symptom::Congestion) if forward => (offered / 7 + dice.below(offered / 6), 0),
        Some(Symptom::Errors) => (0, offered / 40 + dice.below(offered / 50)),
        _ if hours_from_peak < 3 && dice.one_in(6) => (dice.below(offered / 100), 0),
        _ => (0, u64::from(dice.one_in(50))),
    };
    Frames { offered, delivered: offered - lost, errored }
}

fn accounting(vcs: &[Vc], month: Span, open: &[Span], sheet: &mut Sheet) -> io::Result<()> {
    let (permanent, switched) = (watched(vcs, Watch::Frames), watched(vcs, Watch::Calls));
    for at in month.blocks() {
        let start = utc(at);
        let counts = |sheet: &mut Sheet, vc: &Vc, side, dice| {
            let Frames { offered, delivered, errored } = frames(vc, at, side != "Z", dice);
            sheet
                .text(&vc.id)
                .text(side)
                .text(&start)
                .count(offered)
                .count(delivered)
                .count(errored);
        };
        for (vc, dice) in &permanent {
            for side in ["A", "Z"] {
                counts(sheet, vc, side, *dice);
                sheet.text("").text("").end_row()?;
            }
        }
        if open.iter().any(|hours| hours.holds(at)) {
            for (vc, dice) in &switched {
                let attempts = 4 + dice.fork(!at as u64).below(12);
                let failures = if vc.fault_at(at).is_some() { attempts } else { attempts / 15 };
                counts(sheet, vc, "", *dice);
                sheet.count(attempts).count(failures).end_row()?;
            }
        }
    }
    Ok(())
}

fn counters(vcs: &[Vc], month: Span, sheet: &mut Sheet) -> io::Result<()> {
    // The quarter's last block needs the poll that closes it.
    let end = if month.end == QUARTER.end { month.end + BLOCK } else { month.end };
    for (vc, dice) in watched(vcs, Watch::Counters) {
        // Near the top of 32 bits, so that they wrap during the quarter.
        let (mut offered, mut delivered) = (3_900_000_000u32, 3_899_200_000u32);
        for at in (Span { end, ..QUARTER }).blocks() {
            let missed = POLLING_GAP.holds(at) && at != POLLING_GAP.start;
            if at >= month.start && !missed {
                sheet.count(unix(at) as u64).text(&vc.id);
                sheet.count(offered.into()).count(delivered.into()).end_row()?;
            }
            let block = frames(vc, at, true, dice);
            offered = offered.wrapping_add(block.offered as u32);
            delivered = delivered.wrapping_add(block.delivered as u32);
        }
    }
    Ok(())
}

fn probes(vcs: &[Vc], month: Span, sheet: &mut Sheet) -> io::Result<()> {
    let probed = watched(vcs, Watch::Probes);
    for at in month.blocks().filter(|at| !POLLING_GAP.holds(*at)) {
        for (vc, dice) in &probed {
            let answered = 5 - u64::from(dice.fork(at as u64).one_in(40));
            let received = if vc.fault_at(at).is_some() { 0 } else { answered };
            sheet.count(unix(at) as u64).text(&vc.id).count(5).count(received).end_row()?;
        }
    }
    Ok(())
}
