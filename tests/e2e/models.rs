//! `x147 model`, on the examples in `pipelines/models`.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Binomial;
use serde_json::{Value, json};

use crate::project::{Project, repository};

/// There is no `x147.yaml` among them.
fn examples() -> Project {
    Project::copy_of(&repository("pipelines/models"))
}

fn leased() -> Project {
    let project = Project::copy_of(&repository("pipelines/models/leased"));
    project.run();
    project
}

fn words(command: &str) -> Vec<&str> {
    ["model"].into_iter().chain(command.split(' ')).collect()
}

#[track_caller]
fn model(project: &Project, command: &str) -> Value {
    serde_json::from_str(&project.ok(&words(&format!("{command} --format json")))).unwrap()
}

#[track_caller]
fn assert_close(actual: &Value, expected: f64, tolerance: f64) {
    let close = actual.as_f64().is_some_and(|a| (a - expected).abs() <= tolerance * expected.abs());
    assert!(close, "{actual} is not within {tolerance:e} of {expected:e}");
}

#[test]
fn g821_gives_both_methods_and_never_a_false_hundred() {
    let project = Project::empty();
    let channel = model(&project, "g821 --ber 7e-4");
    assert_close(&channel["p_ses"], 0.004017880958, 1e-9);
    for method in [&channel, &channel["markov"]] {
        assert_close(&method["mean_available_s"], 9.157518523e23, 1e-9);
        assert_close(&method["unavailability"], 1.116523201e-23, 1e-9);
    }
    let sweep = model(&project, "g821 --sweep 9e-4..1e-3 --points 2");
    assert_close(&sweep[1]["mean_unavailable_s"], 2777.61432, 1e-9);
    assert!(project.ok(&words("g821 --ber 1e-9")).contains(" 99.999999999999%"));
}

#[test]
fn a_ring_comes_from_flags_a_file_or_both() {
    let project = examples();
    let ring = model(&project, "ring --nodes 12 --link-km 60");
    assert_eq!((&ring["worst"]["hops"], &ring["by_hops"][5]["hops"]), (&json!(6), &json!(6)));
    assert_close(&ring["worst"]["downtime_min_per_year"], 8.09676, 1e-6);
    assert_close(&ring["average"]["downtime_min_per_year"], 8.04713, 1e-6);

    assert_eq!(model(&project, "ring ring.yaml")["worst"]["nodes"][0], 4);
    // With instant repairs only the two terminals' own figures are left.
    let mended = model(&project, "ring ring.yaml --cable-mttr 0 --equipment-mttr 0s");
    assert_close(&mended["worst"]["downtime_min_per_year"], 9.5 + 3.2, 1e-5);
}

#[test]
fn the_example_services() {
    let project = examples();
    let services = &model(&project, "service vlan.yaml")["services"];
    assert_close(&services["wavelength"]["availability_without_repair"], 0.900081, 1e-6);
    assert_close(&services["vlan"]["availability_without_repair"], 0.640221, 1e-6);
    assert_close(&services["vlan"]["availability"], 0.987 * 0.991, 1e-4);
    assert_eq!(services["vlan"]["components"][0]["name"], "mile_a");

    // The spur's last 90 km have no way round, and all else needs two cuts.
    let both = &model(&project, "service mesh.yaml")["services"]["both"];
    assert_eq!(both["components"][0]["name"], "core:Moor-Quarry");
    assert_close(&both["unavailability"], 90.0 * 300e-9 * 12.0, 0.01);
}

#[test]
fn a_cables_history_gives_its_failure_rate() {
    // 6 failures in 3,000 km × 10,000 hours are 200 in 10^9 km-hours.
    let ring =
        |cable: &str| model(&Project::empty(), &format!("ring --nodes 6 --link-km 80 {cable}"));
    let expected = ring("--cable-fit-per-km 200")["worst"]["unavailability"].as_f64().unwrap();
    let found = ring("--cable-failures 6 --cable-km 3000 --cable-over 10000");
    assert_close(&found["worst"]["unavailability"], expected, 1e-12);
}

#[test]
fn a_term_is_in_the_scheduled_time_of_each_vc() {
    // Four weeks of twelve hours a day, with one failure of an hour.
    let project = Project::ran(
        "sources: [{table: inventory, path: i.csv}, {table: tickets, path: t.csv, covers: 2026-02}]\nschedules: {days: {hours: [Mon-Sun 06:00-18:00]}}",
        &[
            ("i.csv", "vc_id,schedule\na,days\n"),
            ("t.csv", "vc_id,start,end\na,2026-02-03 10:00,2026-02-03 11:00\n"),
        ],
    );
    let found = model(&project, "risk --period 2026-02 --term 10d --guarantee 0.99");
    let expected =
        project.rows("SELECT breach_probability(335, 1, 120, 0.99, 1)")[0].parse().unwrap();
    assert_close(&found[0]["breach_probability"], expected, 1e-9);
}

#[test]
fn risk_takes_hours_or_units() {
    let project = Project::empty();
    let risk = model(&project, "risk --mttf 4380 --mttr 4 --term 2160 --guarantee 0.999");
    assert_close(&risk["breach_probability"], 0.255578, 2e-6);
    assert_close(&risk["safe_guarantee"], 0.99521, 5e-6);
    assert_eq!(model(&project, "risk --mttf 0.5y --mttr 240m --term 90d --guarantee 99.9%"), risk);
}

#[test]
fn every_model_prints_a_table_and_one_csv_and_draws() {
    let project = examples();
    project.ok(&["run", "-p", "leased/x147.yaml"]);
    for (command, rows) in [
        ("g821 --ber 0", 1),
        ("g821 --sweep 1e-6..1e-2 --points 5", 5),
        ("ring ring.yaml", 4 + 2),
        ("service mesh.yaml", 3 + 3 * 9),
        ("risk --mttf 100 --mttr 20 --term 720 --guarantee 0.8", 1),
        ("risk -p leased/x147.yaml --period 2026 --term 90d --guarantee 0.999", 8),
        ("hyperlinks -p leased/x147.yaml --period 2026 --only domain=partner --draws 20", 3 + 4),
        ("hyperlinks-study --internal own.json --external partner.json --trials 1", 2),
    ] {
        let csv = project.ok(&words(&format!("{command} --format csv")));
        let records: Result<Vec<_>, _> =
            csv::Reader::from_reader(csv.as_bytes()).records().collect();
        assert_eq!(records.unwrap().len(), rows, "{command}\n{csv}");
        assert!(!csv.contains(['%']) && !csv.contains("NaN") && !csv.contains("inf"), "{csv}");
        assert!(project.ok(&words(&format!("{command} --plot out.svg"))).lines().count() > 3);
        assert!(project.read("out.svg").contains("</svg>"), "{command}");
        std::fs::remove_file(project.path("out.svg")).unwrap();
    }
}

#[test]
fn bad_flags_are_usage_errors_and_bad_files_name_their_line() {
    let project = examples();
    project.write("typo.yaml", project.read("vlan.yaml").replace("wavelength, s", "wavelenght, s"));
    project.write("lost.yaml", project.read("mesh.yaml").replace("own.json", "none.json"));
    project.write("short.yaml", "nodes: 3\nlink_km: [1, 2]\n");
    for (status, command, complaint) in [
        (2, "g821 --ber -1e-3", "the bit error ratio is -0.001"),
        (2, "g821 --ber 1e-3 --plot x.png", "end the name in .svg"),
        (2, "ring --nodes 1 --link-km 5", "nodes is 1"),
        (2, "ring ring.yaml --switch-fit -1", "switch_fit is -1"),
        (2, "risk --mttf 1 --mttr 1 --term 1 --guarantee 99.9", "0.999 for 99.9%"),
        (2, "risk --mttf 0 --mttr 1 --term 1 --guarantee 0.9", "mttf is 0"),
        (2, "risk --period 2026 --term 0 --guarantee 0.9", "term is 0"),
        (1, "ring short.yaml", "short.yaml, line 2: link_km lists 2 values"),
        (1, "service typo.yaml", "line 29: no component or service is named \"wavelenght\"; did"),
        (1, "service lost.yaml", "line 5: cannot read none.json"),
        (1, "service leased/service.yaml", "line 3: a measured VC needs the lake"),
        (1, "hyperlinks-study --internal own.json --external ring.yaml", "ring.yaml: expected"),
    ] {
        let outcome = project.expect(status, &words(command));
        assert!(outcome.stderr.contains(complaint), "{command}: {}", outcome.stderr);
        assert_eq!(outcome.stdout, "");
    }
}

#[test]
fn shared_risks_are_found_through_clock_skew() {
    let project = leased();
    let groups = |tolerance: &str| {
        project.rows(&format!(
            "SELECT group_id, vc_id, outages, unavailable_s FROM shared_risks('2026'{tolerance}) ORDER BY 1, 2"
        ))
    };
    let expected = [
        "1,gate-cape,1,36000",
        "1,gate-forest,1,36000",
        "1,gate-lake,1,36000",
        "2,gate-cape,2,72000",
        "2,gate-forest,2,72000",
    ];
    assert_eq!(groups(""), expected);
    assert_eq!(groups(", '5s'"), ["1,gate-cape,1,50400", "1,gate-forest,1,50400"]);
}

#[test]
fn the_lake_feeds_services_and_risks() {
    let project = leased();
    let branch = &model(&project, "service service.yaml")["services"]["branch"];
    let by_hand = 175_200.0 / 175_204.0 * (1.0 - 0.01 * 10.0 / 8760.0);
    assert_close(&branch["availability"], by_hand, 1e-14);
    assert!(branch["components"].as_array().unwrap().iter().any(|of| of["coverage"] == 1.0));
    for (from, to, complaint) in
        [("gate-lake", "gate-pond", "no availability for VC"), (": 2026", ": soon", "\"soon\"")]
    {
        project.write("bad.yaml", project.read("service.yaml").replace(from, to));
        let stderr = project.expect(1, &words("service bad.yaml")).stderr;
        assert!(stderr.contains("line 3") && stderr.contains(complaint), "{stderr}");
    }

    for (status, only, complaint) in
        [(1, "domian=own", "no column domian"), (2, "domain=own --only Domain=partner", "twice")]
    {
        let command = format!("risk --period 2026 --term 1 --guarantee 1 --only {only}");
        assert!(project.expect(status, &words(&command)).stderr.contains(complaint));
    }

    // To promise 100% is to bet on no failure, and gate-cape had four in 8722 hours of uptime.
    // With Jeffreys' half a failure added, none in as long again has the chance (1/2)^4.5.
    let risks =
        model(&project, "risk --period 2026 --term 8722 --guarantee 1 --only domain=partner");
    assert_eq!(
        (&risks[0]["vc_id"], &risks[3]["vc_id"]),
        (&json!("gate-cape"), &json!("gate-bridge"))
    );
    assert_close(&risks[0]["breach_probability"], 1.0 - 0.5f64.powf(4.5), 1e-9);
    assert_eq!(risks[3]["breach_probability"], Value::Null);
}

#[test]
fn hyperlinks_come_from_the_lakes_outages() {
    let project = leased();
    let command = "hyperlinks --period 2026 --internal domain=own --draws 50";
    let estimate = model(&project, command);
    assert_eq!(estimate["prior"]["internal_links"], 4);
    assert_eq!(estimate["hyperlinks"][1]["vc_ids"], json!(["gate-cape", "gate-forest"]));
    assert_close(&estimate["hyperlinks"][1]["interval_availability"], 8740.0 / 8760.0, 1e-15);
    // Our two repairs and their four: (1 + 20 + 38) / (1.3 + 6 − 1) hours.
    assert_close(&estimate["mttr_s"], 59.0 / 6.3 * 3600.0, 1e-12);
    let [quiet, cape] = [0, 1].map(|at| &estimate["connections"][at]);
    assert_eq!(cape["hyperlinks"], json!(["H1", "H2", "H3"]));
    assert!(cape["availability"].as_f64() < quiet["availability"].as_f64());
    assert!(quiet["availability"].as_f64() < quiet["interval_availability"].as_f64());
    assert!(estimate["warnings"][0].as_str().unwrap().contains("effective sample size"));
    assert_eq!(model(&project, &format!("{command} --threads 1")), estimate);
    assert_ne!(
        model(&project, &format!("{command} --likelihood paper"))["mttr_s"],
        estimate["mttr_s"]
    );
}

#[test]
fn hyperlinks_say_what_the_inventory_lacks() {
    let project = leased();
    let inventory = project.read("inventory.csv");
    for (from, to, status, complaint) in [
        (",640", ",", 0, "left out 1 VC with no length_km, such as \"gate-cape\""),
        (",640", ",640 km", 1, "the length_km of VC \"gate-cape\" is \"640 km\""),
        (",own,", ",ours,", 1, "has domain = \"own\""),
        ("length_km", "km", 1, "length_km"),
    ] {
        project.write("inventory.csv", inventory.replace(from, to));
        project.run();
        let command = words("hyperlinks --period 2026 --internal domain=own --draws 20");
        let stderr = project.expect(status, &command).stderr;
        assert!(stderr.contains(complaint), "{stderr}");
    }
}

#[test]
fn the_study_beats_interval_availability_where_failures_are_rare() {
    let command =
        "hyperlinks-study --internal own.json --external partner.json --trials 12 --seed 1";
    let study = model(&examples(), command);
    assert_eq!(study["connections"]["estimates"], 12 * 9);
    for kind in ["connections", "hyperlinks"] {
        let [reduction, coverage] =
            ["error_reduction", "coverage_90"].map(|key| study[kind][key].as_f64());
        assert!(reduction > Some(0.0) && coverage > Some(0.7), "{study:#}");
    }
}

#[test]
fn bit_errors_through_the_pipeline_match_the_g821_model() {
    // Four seconds in a row, not ten, so that a few hours hold hundreds of outages.
    let project = Project::new(
        "sources:
  - {table: accounting, path: bits.csv, rule: g821, n: 4, defaults: {vc_id: a, duration_s: 1, bits: 64000}}",
    );
    let (mut rng, errors) = (ChaCha8Rng::seed_from_u64(1), Binomial::new(64_000, 9.8e-4).unwrap());
    let mut csv = String::from("start,bit_errors\n");
    for second in 0..40_000 {
        writeln!(csv, "{},{}", 1_782_864_000 + second, rng.sample(errors)).unwrap();
    }
    project.write("bits.csv", csv);
    project.run();
    let query = "SELECT mtbso_s, mttsr_s, availability, outages FROM vc_availability('2026-07')";
    let seen: Vec<f64> =
        project.rows(query)[0].split(',').map(|cell| cell.parse().unwrap()).collect();
    assert!(seen[3] > 400.0, "{seen:?}");

    // Neither time varies more than an exponential one, so the mean of n is good to 1 / sqrt(n).
    let (predicted, error) = (model(&project, "g821 --ber 9.8e-4 --n 4"), 3.0 / seen[3].sqrt());
    assert_close(&predicted["mean_available_s"], seen[0], error);
    assert_close(&predicted["mean_unavailable_s"], seen[1], error);
    assert_close(&predicted["availability"], seen[2], error * 2f64.sqrt() * (1.0 - seen[2]));
}
