//! X.147 Appendix I: plans, field tests, and samples of the stored timelines.

use std::fmt::Write;

use x147_core::period::Period;
use x147_core::sampling::draw::Draws;
use x147_core::time::SECOND;
use x147_core::zone::Zone;

use crate::project::Project;

/// 2026-07-01T00:00:00Z.
const JULY: i64 = 1_782_864_000;
const HOUR: i64 = 3600;
const QUIET: &str =
    "audit: {checks: {low_coverage: 'off', future_times: 'off', stale_feed: 'off'}}";

/// The start and end of each row of a plan, in Unix seconds.
fn plan(project: &Project, arguments: &str) -> Vec<(i64, i64)> {
    let arguments = format!("plan --format csv {arguments}");
    let printed = project.ok(&arguments.split(' ').collect::<Vec<_>>());
    assert!(printed.starts_with("start,end"));
    let span = |line: &str| {
        let times = line.split(',').take(2).collect::<Vec<_>>().join("/");
        let span = Period::parse(&times, &Zone::UTC).unwrap().interval();
        (span.start.micros() / SECOND.micros(), span.end.micros() / SECOND.micros())
    };
    printed.lines().skip(1).map(span).collect()
}

#[test]
fn a_plan_needs_no_files_and_follows_its_seed() {
    let project = Project::empty();
    let tests = plan(&project, "--period 2026-Q3 --samples 300 --seed 7");
    assert_eq!(tests.len(), 300);
    assert!(tests[0].0 >= JULY && tests[299].1 <= JULY + 92 * 24 * HOUR);
    assert!(tests.windows(2).all(|pair| pair[1].0 - pair[0].0 >= 7 * HOUR));
    assert_eq!(tests, plan(&project, "--period 2026-Q3 --seed 7 --threads 1"));
    assert_ne!(tests, plan(&project, "--period 2026-Q3 --seed 8"));

    let intervals = plan(&project, "--period 2026-Q3 --mtbso 5d --length 2h");
    assert_eq!(intervals.len(), 3 * 5 * 12 + 1);
    assert!(intervals.iter().all(|(start, end)| end - start == 2 * HOUR));
    assert!(intervals.windows(2).all(|pair| pair[1].0 >= pair[0].1 + 300));
    assert_eq!(std::fs::read_dir(project.path("")).unwrap().count(), 0);
}

#[test]
fn a_plan_that_cannot_fit_is_refused_with_the_shortest_period() {
    let project = Project::empty();
    let refusal = project.expect(1, &["plan", "--period", "2026-07"]);
    assert!(refusal.stdout.is_empty());
    assert!(refusal.stderr.contains("88 days: --period 2026-07-01/2026-09-27"), "{refusal:?}");
    project.ok(&["plan", "--period", "2026-07-01/2026-09-27"]);
    project.expect(1, &["plan", "--period", "2026-07-01/2026-09-26"]);
    project.expect(1, &["plan", "--period", "2199-12-31"]);
    project.expect(1, &["plan", "--period", "2026", "-p", "missing.yaml"]);
    for wrong in
        ["--samples 299", "--mtbso 1d --length 4h", "--length 1h", "--mtbso 1d --samples 300"]
    {
        let arguments = format!("plan --period 2026 {wrong}");
        project.expect(2, &arguments.split(' ').collect::<Vec<_>>());
    }
}

#[test]
fn a_plan_keeps_to_the_pipeline_s_schedule() {
    let project = Project::new(
        "timezone: Asia/Tokyo\nsources: [{table: tests, path: t.csv}]\nschedules: {office: {hours: ['Mon-Fri 09:00-19:00']}}",
    );
    for (start, end) in plan(&project, "--period 2026 --schedule office") {
        // Tokyo's nine o'clock is midnight UTC, and 1970 began on a Thursday.
        let (day, weekday) = (start - start % (24 * HOUR), (start / (24 * HOUR) + 3) % 7);
        assert!(weekday < 5 && end <= day + 10 * HOUR, "{start}");
    }
    // 212 working days from Thursday 1 January.
    let refusal = project.expect(1, &["plan", "--period", "2026-H1", "--schedule", "office"]);
    assert!(refusal.stderr.contains("2026-01-01/2026-10-24"), "{refusal:?}");
    assert!(
        project
            .expect(2, &["plan", "--period", "2026", "--schedule", "x"])
            .stderr
            .contains("office")
    );
}

#[test]
fn field_tests_are_judged_by_each_criterion_and_stay_out_of_the_timelines() {
    let project = Project::new(&format!(
        "sources:
  - {{table: inventory, path: inventory.csv}}
  - {{table: maintenance, path: maintenance.csv}}
  - {{table: tests, path: 'tests-*.csv', defaults: {{duration_s: 300}}}}\n{QUIET}"
    ));
    project.write(
        "inventory.csv",
        "vc_id,cir_bps,portion\ncir,64000,x\nidle,64000,x\nuntested,0,x\nzero,0,y\n",
    );
    project.write(
        "maintenance.csv",
        format!("vc_id,start,end\nzero,{},{}\n", JULY + 14 * HOUR, JULY + 15 * HOUR),
    );
    let mut tests =
        "vc_id,start,offered_c,delivered_c,offered_e,delivered_e,errored,extra\n".to_owned();
    // On each threshold and then just past it. The failure after those is corrected later.
    let cir = ["900,,,,", "899,,,,", "1000,,,10,", "1000,,,11,", "1000,,,,1", "1000,,,,2", "0,,,,"];
    for (number, at) in (JULY..).step_by(7 * HOUR as usize).take(300).enumerate() {
        writeln!(tests, "cir,{at},1000,{}", cir.get(number).unwrap_or(&"1000,,,,")).unwrap();
    }
    for (hour, delivered) in [(0, 750), (6, 749), (14, 0)] {
        writeln!(tests, "zero,{},,,1000,{delivered},,", JULY + hour * HOUR).unwrap();
    }
    project.write("tests-1.csv", format!("{tests}idle,{JULY},0,0,,,,\n"));
    project.write(
        "tests-2.csv",
        format!("vc_id,start,offered_c,delivered_c\ncir,{},9,9\n", JULY + 42 * HOUR),
    );
    project.run();
    let query = "SELECT vc_id, samples, failed, unknown_samples, availability, round(ci_low, 6), round(ci_high, 6), \
                 conditions_met, unmet FROM tested_availability('2026-Q3') ORDER BY 1";
    // One of two has the bounds 1 - sqrt(0.975) and sqrt(0.975).
    assert_eq!(
        project.rows(query),
        [
            "cir,300,3,0,0.99,0.971055,0.997933,true,",
            "idle,0,0,1,,,,false,samples",
            "zero,2,1,0,0.5,0.012579,0.987421,false,\"samples,spacing,schedule\"",
        ]
    );
    assert_eq!(project.rows("SELECT max(coverage) FROM vc_availability('2026-Q3')"), ["0"]);
    let network = |stratum| {
        let columns = "population, vcs, round(availability, 9), unmet";
        project.rows(&format!(
            "SELECT {columns} FROM tested_network_availability('2026-Q3', {stratum})"
        ))
    };
    assert_eq!(network("NULL"), ["4,2,0.745,failures"]);
    // `cir` stands for three VCs: (3 x 0.99 + 0.5) / 4.
    assert_eq!(network("'portion'"), ["4,2,0.8675,failures"]);
}

#[test]
fn field_intervals_follow_rules_a_b_and_c_and_the_correction() {
    let project = Project::new(
        "sources: [{table: tests, path: tests.csv, defaults: {duration_s: 300, offered_c: 1}}]",
    );
    let mut tests = "vc_id,start,delivered_c,interval_id,follow_up\n".to_owned();
    let both = [("v", &["1111111", "1111110", "110111", "011111"][..]), ("w", &["111111"])];
    for (vc, intervals) in both {
        for (samples, day) in intervals.iter().zip(0..) {
            for (passed, number) in samples.chars().zip(0..) {
                let start = JULY + day * 24 * HOUR + number * 300;
                writeln!(tests, "{vc},{start},{passed},day {day},{}", number == 6).unwrap();
            }
        }
    }
    project.write("tests.csv", tests);
    project.run();
    let columns = "intervals, available_s, failures, mtbso_s, corrected_mtbso_s, round(ci_low), round(ci_high), unmet";
    // A is 30 + 30 + 10 minutes. Two failures have a mean of 0.2422 to 7.2247, and none up to 3.6889.
    let rows = ["4,4200,1,4200,2100,581,17340,", "1,1800,0,,,407,,total_time"];
    assert_eq!(
        project.rows(&format!("SELECT {columns} FROM tested_mtbso('2026-07') ORDER BY vc_id")),
        rows
    );
    assert_eq!(
        project.rows("SELECT conditions_met FROM tested_mtbso('2026-07', '9m') WHERE vc_id = 'w'"),
        ["true"]
    );
    assert_eq!(project.rows("SELECT count(*) FROM tested_availability('2026-07')"), ["0"]);

    let same = "SELECT e['available_s'], e['corrected_mtbso_s'], round(e['ci_low']) FROM (SELECT vc_id, \
                mtbso_estimate(interval_id, start, end, delivered_c > 0, follow_up) e FROM tests GROUP BY 1) ORDER BY vc_id";
    assert_eq!(project.rows(same), ["4200,2100,581", "1800,,407"]);
}

/// Forty VCs in two portions, each of which is up, down or unknown for hours at a time.
fn flapping() -> (Project, Vec<Vec<(i64, &'static str)>>) {
    let project = Project::new(&format!(
        "sources: [{{table: inventory, path: inventory.csv}}, {{table: status, path: status.csv, covers: 2026-Q3}}]\n{QUIET}"
    ));
    let (mut inventory, mut status) =
        ("vc_id,portion\n".to_owned(), "vc_id,time,state\n".to_owned());
    let (mut draws, mut vcs) = (Draws::new(147), Vec::new());
    for vc in 0..40 {
        writeln!(inventory, "{vc:02},{}", if vc < 30 { "national" } else { "transit" }).unwrap();
        let (mut now, mut events) = (JULY, Vec::new());
        for (state, hours) in [("up", 150), ("down", 9), ("up", 150), ("unknown", 5)].repeat(14) {
            writeln!(status, "{vc:02},{now},{state}").unwrap();
            events.push((now, state));
            now += 1 + draws.fraction().of(hours * HOUR as u64) as i64;
        }
        vcs.push(events);
    }
    project.write("inventory.csv", inventory);
    project.write("status.csv", status);
    project.run();
    (project, vcs)
}

#[test]
fn sampling_a_timeline_reads_it_at_the_planned_times() {
    let (project, vcs) = flapping();
    let state =
        |events: &[(i64, &'static str)], at| events.iter().rfind(|event| event.0 <= at).unwrap().1;
    let tests = plan(&project, "--period 2026-Q3 --seed 5");
    let expected = vcs.iter().map(|events| {
        let count =
            |wanted| tests.iter().filter(|(start, _)| state(events, *start) == wanted).count();
        format!("{},{},{},true", count("up") + count("down"), count("down"), count("unknown"))
    });
    let query = "SELECT samples, failed, unknown_samples, full_availability = v.availability AND full_coverage = coverage \
                 FROM sampled_availability('2026-Q3', 300, 5) JOIN vc_availability('2026-Q3') v USING (vc_id) ORDER BY vc_id";
    assert_eq!(project.rows(query), expected.collect::<Vec<_>>());

    let intervals = plan(&project, "--period 2026-Q3 --mtbso 4d --length 1h --seed 5");
    let expected = vcs.iter().map(|events| {
        let (mut available, mut failures) = (0, 0);
        for (start, end) in &intervals {
            let before = available;
            for at in (*start..=*end).step_by(300) {
                let changes = events.iter().filter(|event| (at..at + 300).contains(&event.0));
                let seen: Vec<_> =
                    changes.map(|event| event.1).chain([state(events, at)]).collect();
                if seen.contains(&"down") {
                    failures += i32::from(available > before);
                    break;
                }
                available += if at < *end && !seen.contains(&"unknown") { 300 } else { 0 };
            }
        }
        format!("{available},{failures},true")
    });
    let query = "SELECT s.available_s, s.failures + follow_up_failures, full_mtbso_s = v.mtbso_s \
                 FROM sampled_mtbso('2026-Q3', 289, 5, '1h') s JOIN vc_availability('2026-Q3') v USING (vc_id) ORDER BY vc_id";
    assert_eq!(project.rows(query), expected.collect::<Vec<_>>());
}

#[test]
fn a_sample_of_vcs_is_stratified_and_the_same_at_any_thread_count() {
    let (project, _) = flapping();
    let sample = "('2026-Q3', 12, 3, 'portion')";
    let strata = format!(
        "SELECT stratum, count(*), round(sum(weight)) FROM sampled_vcs{sample} GROUP BY 1 ORDER BY 1"
    );
    assert_eq!(project.rows(&strata), ["national,9,30", "transit,3,10"]);
    let agree = format!(
        "SELECT population, s.vcs, abs(s.availability - mean) < 1e-12, ci_low < n.availability AND n.availability < ci_high \
         FROM sampled_network_availability{sample} s, network_availability('2026-Q3') n, \
         (SELECT sum(weight * availability) / 40 AS mean FROM sampled_vcs{sample} JOIN vc_availability('2026-Q3') USING (vc_id))"
    );
    assert_eq!(project.rows(&agree), ["40,12,true,true"]);

    let all = format!(
        "SELECT * FROM sampled_network_availability{sample}, \
         (SELECT network_estimate(availability, failed) FROM sampled_availability('2026-Q3', 300, 3))"
    );
    let [one, four] = ["1", "4"]
        .map(|threads| project.ok(&["sql", "--format", "json", "--threads", threads, &all]));
    assert_eq!(one, four);
}
