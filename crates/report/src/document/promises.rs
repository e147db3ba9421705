//! Portions against their objectives, and protected services against what their members promise.

use super::{Cell, Section, Source, Table};
use crate::figures::{Objective, Portion};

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
        .numbers("MTBSO", |p| Cell::beside(p.network.mtbso_s, p.mtbso_objective.map(|o| o.value)))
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

pub fn services(Source { report, .. }: &Source) -> Section {
    let table = Table::of("Services", &report.services)
        .names("Service", |it| Cell::text(if it.name == it.service { it.name.clone() } else { format!("{}/{}", it.service, it.name) }))
        .numbers("Members", |it| Cell::count(it.members))
        .words("Needs", |it| Cell::text(&it.needs))
        .numbers("Availability", |it| Cell::availability(it.availability))
        .numbers("If independent", |it| Cell::availability(it.independent_availability))
        .numbers("Coverage", |it| Cell::coverage(it.coverage))
        .numbers("Outages", |it| Cell::count(it.outages))
        .numbers("No spare", |it| Cell::duration(Some(it.no_spare_s)))
        .note("A service is available while as many of its members are as it needs. “If independent” is what the members' own figures predict if no failure is shared; a protected service that falls short of it has a shared risk. With no spare, one more failure would have stopped it.");
    Section { title: "Protected services", blocks: table.block().into_iter().collect() }
}
