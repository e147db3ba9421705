//! `sla(period)`, against hand calculations. September has 720 hours.

use crate::project::Project;

fn contracts(slas: &str) -> Project {
    let project = Project::new(&format!(
        "sources:
  - {{table: inventory, path: inventory.csv}}
  - {{table: tickets, path: tickets.csv, covers: 2026-08-01/2026-10-01}}
exclusions: {{ticket_causes: [customer power]}}
slas:
{slas}"
    ));
    project.write(
        "inventory.csv",
        "vc_id,from,customer,tier
a,,Acme,gold
b,,Acme,bronze
moved,,Borg,bronze
moved,2026-09-16,Corp,bronze
",
    );
    project.write(
        "tickets.csv",
        "vc_id,start,end,degradation,cause
a,2026-09-01 00:00:00,2026-09-01 01:00:00,,cut
a,2026-09-02 00:00:00,2026-09-02 00:26:24,,cut
a,2026-09-01 00:30:00,2026-09-01 08:12:00,0.5,congestion
b,2026-09-10 00:00:00,2026-09-11 00:00:00,,customer power
b,2026-09-12 00:00:00,2026-09-13 00:00:00,0.5,customer power
moved,2026-09-15 15:00:00,2026-09-16 03:36:00,,cut
",
    );
    project.run();
    project
}

#[test]
fn targets_limits_budgets_and_credits() {
    let project = contracts(
        "  mean:
    select: {customer: Acme}
    target: 99.9%
    tiers: [{from: 0%, below: 99.9%, credit: 50%}]
    fee: 100
  worst:
    select: {customer: Acme}
    target: 99.9%
    basis: worst
    outages: {max: 1, credit: 10%}
    longest_outage: {max: 1h, credit: 10%}
    tiers: [{from: 99.8%, below: 99.9%, credit: 7.5%}, {from: 0%, below: 99.8%, credit: 50%}]
    cap: 15%
    fee: 1999.90
    currency: EUR",
    );
    // `a` lost 86.4 minutes, or 0.2%. It was also half degraded for 7.2 hours more, or 0.5%.
    // So the mean is exactly on its target, and the worst owes 17.5%, capped: 299.985, rounded up.
    assert_eq!(
        project.rows(
            "SELECT sla, vcs, availability, service_availability, most_outages, longest_outage_s, budget_s,
                budget_left_s, met, breaches, credit_ratio, credit, currency FROM sla('2026-09')"
        ),
        [
            "mean,2,0.999,0.9965,2,3600,2592,0,true,,0,0.00,",
            "worst,2,0.998,0.993,2,3600,2592,-2592,false,\"availability,outages\",0.15,299.99,EUR",
        ]
    );
}

#[test]
fn each_cycle_is_judged_alone_and_only_whole_ones_are_settled() {
    let project = contracts(
        "  monthly: {select: {tier: gold}, target: 99.9%, tiers: [{from: 0, below: 99.9%, credit: 5%}]}
  quarterly: {select: {vc_id: a}, target: 99.9%, cycle: quarter}",
    );
    let judged = |period| {
        project.rows(&format!("SELECT sla, cycle, met, credit_ratio FROM sla('{period}')"))
    };
    // Nothing was observed in July, so the quarter is undecided although `a` lost under 0.1% of the rest.
    assert_eq!(
        judged("2026-Q3"),
        [
            "monthly,2026-07,,",
            "monthly,2026-08,true,0",
            "monthly,2026-09,false,0.05",
            "quarterly,2026-Q3,,"
        ]
    );
    assert_eq!(judged("2026-09-01"), ["monthly,2026-09,false,", "quarterly,2026-Q3,false,"]);
}

#[test]
fn a_vc_is_under_a_contract_only_while_its_inventory_row_matches() {
    let project = contracts(
        "  Borg: {select: {customer: Borg}, target: 99%}\n  Corp: {select: {customer: Corp}, target: 99%}",
    );
    // Each had it for 360 h, and 9 h of the outage were Borg's and 3.6 h Corp's.
    assert_eq!(
        project.rows("SELECT sla, availability, met FROM sla('2026-09')"),
        ["Borg,0.975,false", "Corp,0.99,true"]
    );
}

#[test]
fn a_misspelt_column_is_refused_rather_than_selecting_nothing() {
    let project = contracts("  Gold: {select: {tier: gold}, target: 99%}");
    project.write("x147.yaml", project.read("x147.yaml").replace("tier", "teir"));
    assert!(project.expect(3, &["run"]).stderr.contains("did you mean `tier`"));
    let refused = project.expect(1, &["sql", "SELECT * FROM sla('2026-09')"]).stderr;
    assert!(refused.contains("line 7") && refused.contains("did you mean `tier`"), "{refused}");
}
