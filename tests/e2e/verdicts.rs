//! What a report concludes, and what it and `restate` say once that has changed.

use serde_json::json;

use crate::project::Project;

const SOURCES: &str =
    "sources: [{table: inventory, path: i.csv}, {table: tickets, path: t.csv, covers: 2026-Q3}]";
const GOLD: &str = "slas: {Gold: {select: {customer: Acme}, target: 99.9%, longest_outage: {max: 4h}, tiers: [{from: 0%, below: 99.9%, credit: 25%}], fee: 10000, currency: EUR}}";
const RULES: &str = "report: {objectives: {national: {availability: 99.9%}}, incidents: {rules: {Notifiable: {duration: 30m}}}}";

fn network(inventory: &str, tickets: &str) -> Project {
    let files = [
        ("i.csv", format!("vc_id,from,customer,portion\n{inventory}")),
        ("t.csv", format!("vc_id,start,duration_s\n{tickets}")),
    ];
    Project::ran(
        &format!("{SOURCES}\n{GOLD}\n{RULES}"),
        &files.each_ref().map(|(name, text)| (*name, text.as_str())),
    )
}

#[test]
fn a_report_leads_with_what_failed_and_what_is_owed() {
    let project =
        network("a,,Acme,national\nb,,Borg,interoperator\n", "a,2026-07-10 00:00,14420\n");
    let printed = project.ok(&["report", "--period", "2026-07", "--out", "out"]);
    let page = project.read("out/report.html").replace('\u{a0}', " ");
    for said in [
        "1 of 1 failed: national (availability)",
        "1 of 1 missed: Gold in 2026-07",
        "2,500.00 EUR",
        "1 reached the rule",
    ] {
        assert!(printed.contains(said), "{printed}");
        assert!(page.find(said).is_some_and(|at| at < page.find("Key figures").unwrap()), "{said}");
    }
    assert!(page.contains("4 h + 20 s") && page.contains("national × interoperator × national"));
}

#[test]
fn a_vc_that_is_relabelled_leaves_its_outages_where_they_happened() {
    let project = network(
        "a,,Acme,national\nb,,Acme,national\nb,2026-07-31,Borg,transit\n",
        "b,2026-07-10 00:00,3d\n",
    );
    let report = project.report("2026-07", "out", &[]);
    let portions = Vec::from_iter(
        report["portions"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| (&it["portion"], &it["network"]["availability"])),
    );
    // While it was national, b lost 3 days in 30.
    assert_eq!(json!(portions), json!([["national", 0.95], ["transit", 1.0]]));
    assert_eq!(
        report["breakdowns"][0]["groups"][0]["network"],
        project.report("2026-07", "acme", &["--customer", "Acme"])["network"]
    );
}

#[test]
fn an_incident_counts_from_its_true_start() {
    let project = network("a,,Acme,national\n", "a,2026-07-31 23:35,50m\n");
    assert_eq!(project.report("2026-07", "july", &[])["incidents"]["flagged"], 0);
    let incident = &project.report("2026-08", "august", &[])["incidents"]["largest"][0];
    assert_eq!(
        (&incident["duration_s"], &incident["rules"]),
        (&json!(3000.0), &json!(["Notifiable"]))
    );
}

#[test]
fn restate_and_the_next_filings_say_what_has_changed() {
    let project = network("a,,Acme,national\nb,,Borg,transit\n", "b,2026-07-10 00:00,1d\n");
    project.report("2026-07", "first", &["--final"]);
    project.write("i.csv", "vc_id,from,customer,portion\na,,Acme,national\nb,,Acme,national\n");
    project.pipeline(&format!("{SOURCES}\n{}\n{RULES}", GOLD.replace("25%", "30%")));
    project.run();
    let said = project.ok(&["restate", "--period", "2026-07"]);
    for line in [
        "credits owed in EUR: filed as 0.00, now 3,000.00",
        "portion national: availability objective: filed as pass, now fail",
        "setting slas.Gold.tiers.0.credit: filed as 0.25, now 0.3",
    ] {
        assert!(said.contains(line), "{said}");
    }
    assert!(
        project
            .expect(0, &["restate", "--period", "2026-07", "--format", "csv"])
            .stderr
            .contains("3,000.00")
    );

    project.write("t.csv", "vc_id,start,duration_s\na,2026-07-20 00:00,2d\n");
    project.run();
    assert!(
        project
            .ok(&["report", "--period", "2026-08", "--out", "next"])
            .contains("It was filed as 98.3870%")
    );
    let refile = ["report", "--period", "2026-07", "--out", "second", "--final"];
    assert!(project.ok(&refile).contains("replaces the one filed on"));
    let manifest = project.read("second/manifest.json");
    project.ok(&refile);
    assert_eq!(project.read("second/manifest.json"), manifest, "it does not replace itself");
    ["first", "second", "next"].iter().for_each(|folder| drop(project.ok(&["verify", folder])));
}

#[test]
fn every_customer_gets_a_folder_with_nothing_of_the_others() {
    let project =
        network("a,,Acme,national\nb,,../Borg,transit\nc,,,transit\n", "a,2026-07-10 00:00,1d\n");
    let printed =
        project.ok(&["report", "--period", "2026-07", "--out", "all", "--each", "customer"]);
    assert!(printed.contains("Acme: 96.7741% at 100.00% coverage, 2,500.00 EUR owed"), "{printed}");
    let mut folders = Vec::from_iter(
        std::fs::read_dir(project.path("all"))
            .unwrap()
            .map(|it| it.unwrap().file_name().into_string().unwrap()),
    );
    folders.sort();
    assert!(
        matches!(&folders[..], [acme, borg] if acme == "Acme" && borg.starts_with("___Borg.")),
        "{folders:?}"
    );
    let page = project.read("all/Acme/report.html");
    assert!(
        page.contains("25% for availability")
            && page.contains("10,000.00")
            && !page.contains("Borg")
    );
    assert!(!project.read(&format!("all/{}/report.html", folders[1])).contains("Gold"));
}

#[test]
fn a_logo_is_shown_and_hashed_and_a_false_font_is_refused() {
    let project = network("a,,Acme,national\n", "a,2026-07-10 00:00,1d\n");
    project.write("logo.svg", r#"<svg xmlns="http://www.w3.org/2000/svg" width="9" height="3"><rect width="9" height="3"/></svg>"#);
    project.pipeline(&format!("{SOURCES}\nreport: {{logo: logo.svg, paper: letter}}"));
    project.report("2026-07", "out", &[]);
    assert!(
        project.read("out/manifest.json").contains("\"logo.svg\": \"")
            && project.read("out/report.html").contains("class=\"logo\"")
    );
    let pdf = std::fs::read(project.path("out/report.pdf")).unwrap();
    assert!(String::from_utf8_lossy(&pdf).contains("0 0 612 792"));
    project.ok(&["verify", "out"]);
    project.pipeline(&format!("{SOURCES}\nreport: {{fonts: [logo.svg]}}"));
    assert!(
        project
            .expect(1, &["report", "--period", "2026-07", "--out", "out"])
            .stderr
            .contains("not a TrueType")
    );
}
