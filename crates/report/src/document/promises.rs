//! Portions against their objectives, and contracts against their terms.

use super::{Block, Cell, Section, Source, Table};
use crate::figures::{Objective, Portion, Sla, Verdict};
use crate::words::grouped;

fn name(portion: &Portion) -> Cell {
    Cell::text(portion.portion.as_deref().unwrap_or("(no portion)"))
}

fn verdict(objective: Option<Objective>) -> Cell {
    Cell::verdict(objective.map(|objective| objective.verdict))
}

pub fn portions(Source { report, .. }: &Source) -> Section {
    let portions = if report.network.vcs_measured > 0 { &report.portions[..] } else { &[] };
    let judged = portions.iter().any(|portion| portion.availability_objective.is_some());
    let availability = Table::of("Availability by portion", portions)
        .names("Portion", name)
        .numbers("VCs", |p| Cell::count(p.network.vcs))
        .numbers("Availability", |p| Cell::availability(p.network.availability))
        .numbers("Coverage", |p| Cell::coverage(p.network.coverage))
        .numbers("Lower bound", |p| Cell::availability(p.network.availability_low))
        .numbers("Upper bound", |p| Cell::availability(p.network.availability_high))
        .numbers("Objective", |p| Cell::chosen(p.availability_objective.map(|o| o.value)))
        .if_any()
        .words("Result", |p| verdict(p.availability_objective))
        .if_any()
        .note(match judged {
            true => "A portion passes if its lower bound reaches the objective, and fails if its upper bound does not. Between the two, the unobserved time leaves it undecided.",
            false => "",
        });
    let mtbso = Table::of("Outages by portion", portions)
        .names("Portion", name)
        .numbers("Outages", |p| Cell::count(p.network.outages))
        .numbers("MTTSR", |p| Cell::duration(p.network.mttsr_s))
        .numbers("MTBSO", |p| Cell::duration(p.network.mtbso_s))
        .numbers("MTBSO objective", |p| Cell::duration(p.mtbso_objective.map(|o| o.value)))
        .if_any()
        .words("Result", |p| verdict(p.mtbso_objective))
        .if_any();
    let routes = Table::of("End to end", if portions.is_empty() { &[] } else { &report.end_to_end[..] })
        .names("Connection", |route| Cell::text(&route.name))
        .names("Portions", |route| Cell::text(route.portions.join(" × ")))
        .numbers("Availability", |route| Cell::availability(route.availability))
        .numbers("Coverage", |route| Cell::coverage(route.coverage))
        .numbers("Lower bound", |route| Cell::availability(route.availability_low))
        .numbers("Upper bound", |route| Cell::availability(route.availability_high))
        .note("X.147 clause 8 estimates a connection as the product of its portions, which takes them to fail independently. Coverage is that of the least covered portion.");
    let blocks = [availability.block(), mtbso.block(), routes.block()];
    Section { title: "Connection portions", blocks: blocks.into_iter().flatten().collect() }
}

fn cycle(sla: &Sla) -> Cell {
    let part = sla.met.is_some() && sla.credit_ratio.is_none();
    Cell::text(if part { format!("{} (part)", sla.cycle) } else { sla.cycle.clone() })
}

fn missed(sla: &Sla) -> Cell {
    let term = |breach: &String| match breach.as_str() {
        "outages" => "outage count".to_owned(),
        "longest_outage" => "outage length".to_owned(),
        other => other.to_owned(),
    };
    match sla.met {
        None => Cell::judged("Not observed", Verdict::Undecided),
        Some(true) => Cell::judged("Met", Verdict::Pass),
        Some(false) => {
            let terms: Vec<_> = sla.breaches.iter().map(term).collect();
            Cell::judged(format!("Missed: {}", terms.join(", ")), Verdict::Fail)
        }
    }
}

pub fn slas(Source { report, .. }: &Source) -> Section {
    let slas = &report.slas;
    let outcomes = [(Some(true), "met"), (Some(false), "missed"), (None, "not observed")].map(
        |(met, word)| {
            let count = slas.iter().filter(|sla| sla.met == met).count();
            (count > 0).then(|| format!("{} {word}", grouped(count)))
        },
    );
    let outcomes: Vec<_> = outcomes.into_iter().flatten().collect();
    let finding =
        format!("Each contract is judged in each of its billing cycles: {}.", outcomes.join(", "));
    let service = Table::of("Service delivered", slas)
        .names("Contract", |sla| Cell::text(&sla.sla))
        .words("Cycle", cycle)
        .numbers("VCs", |sla| Cell::count(sla.vcs))
        .words("Basis", |sla| Cell::text(&sla.basis))
        .numbers("Target", |sla| Cell::chosen(Some(sla.target)))
        .numbers("Availability", |sla| Cell::availability(sla.availability))
        .numbers("Coverage", |sla| Cell::coverage(sla.coverage))
        .numbers("E.860", |sla| Cell::availability(sla.service_availability))
        .numbers("Budget left", |sla| Cell::duration(sla.budget_left_s))
        .note("The basis is the average of the contract's VCs, or the worst of them. E.860 is the ITU-T's service availability, which also charges each partial fault by its degradation. The budget is the outage time that the target allows a VC.");
    let credits = Table::of("Results and credits", slas)
        .names("Contract", |sla| Cell::text(&sla.sla))
        .words("Cycle", cycle)
        .numbers("Outages", |sla| Cell::count(sla.most_outages))
        .numbers("Limit", |sla| sla.outages_allowed.map_or_else(Cell::none, Cell::count))
        .if_any()
        .numbers("Longest", |sla| Cell::duration(Some(sla.longest_outage_s)))
        .numbers("Limit", |sla| Cell::duration(sla.longest_allowed_s))
        .if_any()
        .names("Result", missed)
        .numbers("Credit", |sla| Cell::chosen(sla.credit_ratio))
        .if_any()
        .numbers("Amount", |sla| Cell::money(sla.credit.as_deref()))
        .if_any()
        .words("", |sla| Cell::name(sla.credit.as_ref().and(sla.currency.as_deref())))
        .if_any()
        .note("Outages are the most that any one VC had. A credit is a share of the cycle's fee, and is settled only for a whole cycle.");
    let blocks =
        [(!slas.is_empty()).then_some(Block::Text(finding)), service.block(), credits.block()];
    Section { title: "Service level agreements", blocks: blocks.into_iter().flatten().collect() }
}
