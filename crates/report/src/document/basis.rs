//! Tests, exclusions, data quality, provenance and the signature.

use super::{Block, Cell, Section, Source, Table};
use crate::figures::{ExclusionKind, Verdict};
use crate::words::{self, COARSE, chosen, counted, duration, grouped, ratio};

fn conditions(unmet: &[String]) -> Cell {
    match unmet {
        [] => Cell::judged("Met", Verdict::Pass),
        _ => Cell::judged(format!("Not met: {}", unmet.join(", ")), Verdict::Undecided),
    }
}

pub fn sampling(Source { report, .. }: &Source) -> Section {
    let network = Table::of("Tested network", report.sampling.network.as_slice())
        .numbers("VCs tested", |all| Cell::count(all.vcs))
        .numbers("Out of", |all| all.population.map_or_else(Cell::none, Cell::count))
        .numbers("Estimate", |all| Cell::availability(all.availability))
        .numbers("95% from", |all| Cell::availability(all.ci_low))
        .numbers("95% to", |all| Cell::availability(all.ci_high))
        .names("Conditions", |all| conditions(&all.unmet));
    let availability = Table::of("Tested availability", &report.sampling.availability)
        .names("VC", |vc| Cell::text(&vc.vc_id))
        .numbers("Samples", |vc| Cell::count(vc.samples))
        .numbers("Estimate", |vc| Cell::availability(vc.availability))
        .numbers("95% from", |vc| Cell::availability(vc.ci_low))
        .numbers("95% to", |vc| Cell::availability(vc.ci_high))
        .names("Conditions of I.2", |vc| conditions(&vc.unmet));
    let mtbso = Table::of("Tested MTBSO", &report.sampling.mtbso)
        .names("VC", |vc| Cell::text(&vc.vc_id))
        .numbers("Failures", |vc| Cell::count(vc.failures))
        .numbers("Estimate", |vc| Cell::duration(vc.mtbso_s))
        .numbers("Corrected", |vc| Cell::duration(vc.corrected_mtbso_s))
        .if_any()
        .numbers("95% from", |vc| Cell::duration(vc.ci_low_s))
        .numbers("95% to", |vc| Cell::duration(vc.ci_high_s))
        .names("Conditions of I.3", |vc| conditions(&vc.unmet));
    let tables = [network.block(), availability.block(), mtbso.block()];
    let mut blocks: Vec<_> = tables.into_iter().flatten().collect();
    if !blocks.is_empty() {
        let text = "These estimates come from test samples under X.147 Appendix I, each with its 95% confidence interval. They are no part of any other figure in this report.";
        blocks.insert(0, Block::Text(text.to_owned()));
    }
    Section { title: "Sampling estimates", blocks }
}

pub fn error_performance(Source { report, .. }: &Source) -> Section {
    let count = |count: Option<u64>| count.map_or_else(Cell::none, Cell::count);
    let seconds = |length: Option<f64>| count(length.map(|length| length.round() as u64));
    let table = Table::of("Error performance", &report.error_performance)
        .names("Rule", |row| Cell::text(super::methods::standard(&row.rule)))
        .numbers("VCs", |row| Cell::count(row.vcs))
        .numbers("ES", |row| seconds(row.errored_s))
        .if_any()
        .numbers("ES ratio", |row| Cell::ratio(row.esr, 6))
        .if_any()
        .numbers("SES", |row| seconds(row.severely_errored_s))
        .if_any()
        .numbers("SES ratio", |row| Cell::ratio(row.sesr, 6))
        .if_any()
        .numbers("HLI", |row| count(row.high_loss_intervals))
        .if_any()
        .numbers("CHLI", |row| count(row.consecutive_high_loss))
        .if_any()
        .note("Errored seconds (ES), severely errored seconds (SES), high-loss intervals (HLI) and runs of them (CHLI) are counted in available time only, and summed over VCs and directions.");
    Section { title: "Error performance", blocks: table.block().into_iter().collect() }
}

pub fn exclusions(Source { report, .. }: &Source) -> Section {
    let maintenance = match report.methods.maintenance.as_str() {
        "available" => "Counted as available",
        _ => "Not scheduled time",
    };
    let table = Table::of("Exclusions", &report.exclusions)
        .words("Kind", |row| Cell::text(words::exclusion(row.kind)))
        .names("Name", |row| Cell::text(row.name.as_deref().unwrap_or("(no reason given)")))
        .words("Treatment", |row| {
            Cell::text(match row.kind {
                ExclusionKind::Maintenance | ExclusionKind::RecurringMaintenance => maintenance,
                ExclusionKind::TicketCause => "Tickets disregarded",
                ExclusionKind::Schedule | ExclusionKind::OutageCause | ExclusionKind::Adjustment => "Not scheduled time",
            })
        })
        .numbers("VCs", |row| Cell::count(row.vcs))
        .numbers("Time", |row| Cell::duration(Some(row.time_s)))
        .numbers("Of that, down", |row| Cell::duration(Some(row.outage_s)))
        .note("Time is summed over the VCs, and counts under each name that covers it. A disregarded ticket's time is listed only where no other evidence showed the outage.");
    let nothing = || Block::Text("No time in service and no ticket was excluded.".to_owned());
    let block = table.block().or_else(|| (report.network.vcs > 0).then(nothing));
    Section { title: "Exclusions", blocks: block.into_iter().collect() }
}

pub fn quality(Source { report, .. }: &Source) -> Section {
    let (quality, time) = (&report.quality, &report.time);
    let floor = chosen(quality.min_coverage);
    let mut facts = vec![
        (
            "Coverage".to_owned(),
            format!("{}; a filing requires {floor}", ratio(report.network.coverage, COARSE)),
        ),
        ("Scheduled time, all VCs".to_owned(), duration(time.scheduled_s)),
        ("Of that, not observed".to_owned(), duration(time.unknown_s)),
        (format!("VCs under {floor} coverage"), grouped(quality.vcs_under_min_coverage)),
        ("VCs never observed".to_owned(), grouped(quality.vcs_unobserved)),
    ];
    if let Some(unlisted) = quality.vcs_not_in_inventory.filter(|unlisted| *unlisted > 0) {
        let text = format!("{} with records, which are in no figure here", counted(unlisted, "VC"));
        facts.push(("Not in the inventory".to_owned(), text));
    }
    let irregular = quality.inputs.iter().any(|input| input.irregular_blocks > 0);
    let inputs = Table::of("Inputs", &quality.inputs)
        .names("Table", |input| Cell::text(&input.table))
        .numbers("Files", |input| Cell::count(input.deliveries))
        .numbers("Rows", |input| Cell::count(input.rows))
        .numbers("Rejected", |input| Cell::count(input.rejects))
        .numbers("Filtered out", |input| Cell::count(input.filtered))
        .numbers("Files refused", |input| Cell::count(input.refused))
        .numbers("Too old", |input| match input.too_old {
            0 => Cell::none(),
            rows => Cell::count(rows),
        })
        .if_any()
        .numbers("Irregular blocks", |input| match irregular {
            true => Cell::count(input.irregular_blocks),
            false => Cell::none(),
        })
        .if_any()
        .note(format!(
            "The files that bear on the period, each counted whole. A refused file is in no figure, and may be of any period.{}",
            match irregular {
                true => " An irregular block lies outside the 10 seconds to 5 minutes that X.147 7.3.1 recommends. It was used all the same; a long one can hide a short outage.",
                false => "",
            }
        ));
    let facts = (report.network.vcs > 0).then_some(Block::Facts(facts));
    Section { title: "Data quality", blocks: facts.into_iter().chain(inputs.block()).collect() }
}

pub fn provenance(Source { report, zone }: &Source) -> Section {
    let (provenance, signatory) = (&report.provenance, &report.signatory);
    let committed = words::local(provenance.committed, zone);
    let hashes = match report.customer {
        None => "the rules and the hash of every input and output file",
        Some(_) => "the hash of every file of this statement",
    };
    let facts = [
        (
            "Data",
            format!(
                "Version {} of the stored records (x147 calls it a snapshot), as of {committed}",
                provenance.snapshot
            ),
        ),
        ("Rules (SHA-256)", provenance.rules_sha256.clone()),
        ("Software", format!("x147 {}", provenance.x147)),
        (
            "Verification",
            format!(
                "manifest.json holds {hashes}. The command x147 verify recomputes the figures from the same records, and with --offline checks the files without them."
            ),
        ),
    ];
    let behalf = report.operator.as_ref().map(|name| format!(" on behalf of {name}"));
    let declaration = format!(
        "I declare{} that, to the best of my knowledge, the figures for {} were obtained from the records by the methods stated here, and that this report names every exclusion and adjustment made.",
        behalf.unwrap_or_default(),
        words::title(&report.period, zone),
    );
    let lines = vec![
        ("Name", signatory.name.clone().unwrap_or_default()),
        ("Title", signatory.title.clone().unwrap_or_default()),
        ("Signature", String::new()),
        ("Date", String::new()),
    ];
    let facts = Block::Facts(facts.map(|(term, text)| (term.to_owned(), text)).into());
    Section {
        title: "Provenance and signature",
        blocks: vec![facts, Block::Signature(declaration, lines)],
    }
}
