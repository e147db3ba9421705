//! Protected services and trees of them, on a day that can be worked out by hand.
//!
//! | site | circuit | down |
//! | --- | --- | --- |
//! | Leeds | l1 | 00:00 to 06:00 |
//! | Leeds | l2 | 04:00 to 08:00 |
//! | York | y1 | 12:00 to 13:00 |
//! | York | y2 | in maintenance from 12:00 to 14:00 |
//! | Bath | b1 | never; it is another customer's |

use crate::project::Project;

const DAY: &str = "2026-07-01";

fn network(more: &str) -> Project {
    Project::ran(
        &format!(
            "sources: [{{table: inventory, path: i.csv}}, {{table: tickets, path: t.csv, covers: 2026-07}}, {{table: maintenance, path: m.csv}}]
services:
  sites: {{by: site, needs: 1}}
  regions: {{by: region, of: [sites]}}
  most: {{of: [sites], needs: 2/3}}
{more}"
        ),
        &[
            ("i.csv", "vc_id,site,region,customer,mrc\nl1,Leeds,north,Acme,100\nl2,Leeds,north,Acme,50\ny1,York,north,Acme,70\ny2,York,north,Acme,70\nb1,Bath,south,Borg,10\nalone,,,Borg,10\n"),
            ("t.csv", "vc_id,start,duration_s\nl1,2026-07-01 00:00,6h\nl2,2026-07-01 04:00,4h\ny1,2026-07-01 12:00,1h\n"),
            ("m.csv", "vc_id,start,duration_s\ny2,2026-07-01 12:00,2h\n"),
        ],
    )
}

#[test]
fn a_service_is_down_only_while_too_few_members_are_up() {
    let project = network("");
    let query = format!(
        "SELECT service, name, members, unavailable_s / 3600, outages, no_spare_s / 3600 FROM services('{DAY}') ORDER BY 1, 2"
    );
    assert_eq!(
        project.rows(&query),
        [
            "most,most,3,0,0,3",
            "regions,north,2,3,2,21",
            "regions,south,1,0,0,24",
            "sites,Bath,1,0,0,24",
            "sites,Leeds,2,2,1,6",
            "sites,York,2,1,1,1"
        ]
    );
    // Leeds' circuits were down for 6 and 4 hours in 24, so independence predicts one hour for both.
    let leeds = |columns: &str, grain: &str| {
        project.rows(&format!("SELECT {columns} FROM services('{DAY}'{grain}) WHERE name = 'Leeds' AND outages > 0 ORDER BY 1"))
    };
    assert_eq!(
        leeds("round(24 * unavailability, 9), round(24 * (1 - independent_availability), 9)", ""),
        ["2,1"]
    );
    assert_eq!(leeds("start", ", 'hour'"), ["2026-07-01T04:00:00Z", "2026-07-01T05:00:00Z"]);
}

#[test]
fn explain_names_the_members_behind_each_outage() {
    let project = network("");
    let said = project.ok(&["explain", "regions/north", "--period", DAY]);
    for line in [
        "sites/Leeds, a member of regions/north, was unavailable for 2h",
        "l2, a member of sites/Leeds, was unavailable for 4h",
        "y1, a member",
    ] {
        assert!(said.contains(line), "{said}");
    }
    assert!(project.ok(&["explain", "York", "--period", DAY]).contains("1 outage"));
}

#[test]
fn a_contract_may_judge_each_site_on_the_fees_of_its_circuits() {
    let project = network(
        "slas: {Sites: {service: sites, each: site, select: {customer: Acme}, target: 99.8%, tiers: [{from: 0%, below: 99.8%, credit: 10%}], fee: {column: mrc}}}",
    );
    let query = "SELECT subject, downtime_s, fee, credit FROM sla('2026-07') ORDER BY 1";
    assert_eq!(project.rows(query), ["Leeds,7200,150.00,15.00", "York,3600,140.00,0.00"]);

    let statement = project.report("2026-07", "acme", &["--customer", "Acme"]);
    assert_eq!(statement["owed"][0]["amount"], "15.00");
    let names = Vec::from_iter(
        statement["services"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()),
    );
    assert_eq!(names, ["north", "Leeds", "York"]);
}

#[test]
fn a_loop_or_an_unknown_name_is_refused() {
    for (services, complaint) in [
        ("services: {a: {of: [b]}, b: {of: [a]}}", "its own member"),
        ("services: {sites: {by: site}, all: {of: [site]}}", "sites"),
        ("slas: {Gold: {target: 99%, service: sites}}", "add it under `services`"),
    ] {
        let said = Project::new(services).x147(&["run"]).stderr;
        assert!(said.contains(complaint), "{said}");
    }
}
