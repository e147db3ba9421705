//! Each kind of doubt: what raises it, how much time it puts at stake, and what is too innocent to raise it.

use crate::project::Project;

const DAY: &str = "2026-07-01";
const STATUS: &str = "{table: status, path: 's*.csv'}";
const BLOCKS: &str = "{table: accounting, path: 'a*.csv'}";

/// Events of VC `a` on the day.
fn events(rows: &[&str]) -> String {
    rows.iter().fold("vc_id,time,state\n".into(), |csv, row| format!("{csv}a,{DAY} {row}\n"))
}

/// A day of hourly blocks of VC `a`, each of 1,000 frames.
fn blocks(delivered: impl Fn(u32) -> u32) -> String {
    let row = |hour| format!("a,{DAY} {hour:02}:00:00,3600,1000,{}\n", delivered(hour));
    format!(
        "vc_id,start,duration_s,offered_c,delivered_c\n{}",
        (0..24).map(row).collect::<String>()
    )
}

fn with_blocks(reported: &[&str], delivered: impl Fn(u32) -> u32) -> Project {
    let files = [("s.csv", &*events(reported)), ("a.csv", &*blocks(delivered))];
    Project::ran(&format!("sources: [{STATUS}, {BLOCKS}]"), &files)
}

#[test]
fn an_outage_is_doubted_where_measurements_contradict_it() {
    let late_up =
        with_blocks(&["10:00:00,down", "20:00:00,up"], |hour| if hour == 10 { 0 } else { 1000 });
    assert_eq!(late_up.seconds(DAY), ["a,50400,36000,0"]);
    assert_eq!(late_up.doubts(DAY), ["contradicted_outage,a,32400"]);
    assert_eq!(
        late_up.doubts("2026-07-01T12:00:00Z/2026-07-01T14:00:00Z"),
        ["contradicted_outage,a,7200"]
    );
    let one = "SELECT source, start, \"end\" FROM doubts('2026-07') WHERE vc_id = 'a'";
    assert_eq!(late_up.rows(one), ["status s*.csv,2026-07-01T11:00:00Z,2026-07-01T20:00:00Z"]);

    // Too short to fail a block.
    assert!(with_blocks(&["10:00:00,down", "10:00:28,up"], |_| 1000).doubts(DAY).is_empty());
    // Still open, and every block agrees.
    assert!(
        with_blocks(&["20:00:00,down"], |hour| if hour < 20 { 1000 } else { 0 })
            .doubts(DAY)
            .is_empty()
    );
}

#[test]
fn an_outage_with_no_end_is_doubted_until_its_end_comes() {
    let project = Project::new(&format!("audit: {{doubts: fail}}\nsources: [{STATUS}]"));
    project.write("s1.csv", events(&["10:00:00,down"]));
    assert!(project.expect(0, &["run"]).stderr.contains("unended_outage"));
    assert_eq!(project.doubts(DAY), ["unended_outage,a,50400"]);
    let file = ["report", "--period", DAY, "--out", "out", "--final"];
    assert!(project.expect(3, &file).stderr.contains("1 doubt stands"));
    assert!(!project.path("out").exists());

    project.ok(&file[..5]);
    let draft: serde_json::Value = serde_json::from_str(&project.read("out/report.json")).unwrap();
    assert_eq!(
        (draft["doubts"]["count"].as_u64(), draft["doubts"]["at_stake_s"].as_f64()),
        (Some(1), Some(50400.0))
    );

    project.write("s2.csv", "vc_id,time,state\nb,2026-07-01 23:00:00,up\n");
    assert_eq!(project.run()["new_doubts"], 0, "a doubt is told once");
    project.write("s3.csv", "vc_id,time,state\na,2026-08-03 09:00:00,up\n");
    project.run();
    assert!(project.doubts(DAY).is_empty());
    project.ok(&file);
}

#[test]
fn two_downs_in_a_row_may_hide_a_recovery() {
    let csv = events(&["01:00:00,down", "09:00:00,down", "09:01:00,up"]);
    let project = Project::ran(&format!("sources: [{STATUS}]"), &[("s.csv", &csv)]);
    assert_eq!(project.doubts(DAY), ["repeated_down,a,28800"]);
}

#[test]
fn a_flap_inside_one_second_still_shows_that_a_recovery_was_lost() {
    let doubts = |rows: &[&str]| {
        Project::ran(&format!("sources: [{STATUS}]"), &[("s.csv", &events(rows))]).doubts(DAY)
    };
    let mut rows = ["01:00:00,down", "09:00:07,down", "09:00:07,up"];
    assert_eq!(doubts(&rows), ["repeated_down,a,28807"]);
    rows.reverse();
    assert_eq!(doubts(&rows), ["repeated_down,a,28807"]);
    assert!(doubts(&["01:00:07,up", "09:00:07,down", "09:00:07,up"]).is_empty());
}

#[test]
fn two_ups_in_a_row_may_hide_a_failure_unless_they_are_routine_or_measured() {
    let doubts = |rows: &[&str]| {
        Project::ran(&format!("sources: [{STATUS}]"), &[("s.csv", &events(rows))]).doubts(DAY)
    };
    let lost = ["01:00:07,down", "02:00:07,up", "09:00:07,up"];
    assert_eq!(doubts(&lost), ["repeated_up,a,25200"]);
    assert!(with_blocks(&lost, |hour| if hour == 1 { 0 } else { 1000 }).doubts(DAY).is_empty());
    assert!(doubts(&["02:00:07,up", "09:00:00,up"]).is_empty());
    assert!(doubts(&["02:00:07,up", "09:00:07,up", "16:00:07,up"]).is_empty());
}

#[test]
fn an_outage_of_the_last_minutes_is_doubted_only_if_its_recovery_may_have_overtaken_it() {
    let doubts = |rows: &[&str]| {
        Project::ran(&format!("sources: [{STATUS}]"), &[("s.csv", &events(rows))]).doubts(DAY)
    };
    assert!(doubts(&["23:56:00,down"]).is_empty());
    assert_eq!(doubts(&["23:55:42,up", "23:56:00,down"]), ["unended_outage,a,240"]);
    let measured = with_blocks(&["23:55:42,up", "23:56:00,down"], |_| 1000);
    assert_eq!(measured.doubts(DAY), ["unended_outage,a,240"]);
}

#[test]
fn a_prober_with_no_origin_is_doubted_where_another_file_has_replies() {
    let doubts = |east: &[&str], west: &str| {
        let row = |row: &&str| format!("a,{DAY} {row}\n");
        let file = |rows: &[&str]| {
            format!("vc_id,time,received\n{}", String::from_iter(rows.iter().map(row)))
        };
        let files = [("p1.csv", &*file(east)), ("p2.csv", &*file(&[west]))];
        Project::ran("sources: [{table: probes, path: 'p*.csv'}]", &files).doubts(DAY)
    };
    assert_eq!(doubts(&["10:00:00,1", "10:05:00,1"], "10:01:00,0"), ["conflicting_files,a,240"]);
    assert_eq!(doubts(&["10:00:00,0", "10:05:00,0"], "10:01:00,1"), ["conflicting_files,a,300"]);
    assert!(doubts(&["10:00:00,1", "10:05:00,0"], "10:01:00,0").is_empty(), "a true failure");
    assert!(
        doubts(&["10:00:00,1", "10:10:00,1"], "10:05:00,0").is_empty(),
        "a probe that came late"
    );
}

#[test]
fn tickets_with_no_ends_are_one_doubt_about_their_source() {
    let tickets = "vc_id,start,closed\na,2026-07-01 12:00:00,x\nb,2026-07-01 18:00:00,y\n";
    let project = Project::ran("sources: [{table: tickets, path: t.csv}]", &[("t.csv", tickets)]);
    assert_eq!(project.doubts(DAY), ["tickets_without_end,,64800"]);
}

#[test]
fn a_source_whose_lines_were_all_skipped_vouches_for_nothing() {
    let project = Project::ran(
        "sources: [{table: inventory, path: i.csv}, {table: status, path: s.csv, covers: 2026-07, where: \"state = 'LINK'\"}]",
        &[("i.csv", "vc_id\na\nb\n"), ("s.csv", &events(&["10:00:00,down"]))],
    );
    assert_eq!(project.doubts(DAY), ["silent_source,,172800"]);
    assert!(project.doubts("2026-08").is_empty());
}

#[test]
fn long_maintenance_is_doubted_only_where_it_excuses_an_outage_or_cannot_be_true() {
    let project = |start: &str, reported: &[&str]| {
        let window = format!("vc_id,start,end\na,{start},2026-07-01 12:00:00\n");
        let files = [("s.csv", &*events(reported)), ("m.csv", &*window)];
        Project::ran(&format!("sources: [{STATUS}, {{table: maintenance, path: m.csv}}]"), &files)
    };
    let (morning, evening) = (["10:00:00,down", "11:00:00,up"], ["20:00:00,down", "21:00:00,up"]);
    assert_eq!(project("2025-07-01 08:00:00", &morning).doubts(DAY), ["long_maintenance,a,3600"]);
    assert!(project("2025-07-01 08:00:00", &evening).doubts(DAY).is_empty());
    assert_eq!(project("1970-01-01 00:00:00", &evening).doubts(DAY), ["long_maintenance,a,0"]);
    assert!(project("2026-07-01 08:00:00", &morning).doubts(DAY).is_empty());
}

#[test]
fn files_of_one_run_that_disagree_are_doubted_but_a_later_correction_is_not() {
    let (lossy, whole) = (blocks(|hour| if hour == 3 { 0 } else { 1000 }), blocks(|_| 1000));
    let pipeline = format!("sources: [{BLOCKS}]");
    let together = Project::ran(&pipeline, &[("a1.csv", &lossy), ("a2.csv", &whole)]);
    assert_eq!(together.doubts(DAY), ["conflicting_files,a,3600"]);
    assert!(together.rows("SELECT detail FROM doubts('2026-07')")[0].contains("a1.csv, a2.csv"));

    let in_turn = Project::ran(&pipeline, &[("a1.csv", &lossy)]);
    in_turn.write("a2.csv", whole);
    in_turn.run();
    assert_eq!(in_turn.seconds(DAY), ["a,86400,0,0"]);
    assert!(in_turn.doubts(DAY).is_empty());
}

#[test]
fn a_block_that_lost_what_the_next_has_over_is_doubted() {
    let csv = blocks(|hour| {
        [(3, 700), (4, 1300), (9, 700)].iter().find(|it| it.0 == hour).map_or(1000, |it| it.1)
    });
    let project = Project::ran(&format!("sources: [{BLOCKS}]"), &[("a.csv", &csv)]);
    assert_eq!(project.seconds(DAY), ["a,79200,7200,0"]);
    assert_eq!(project.doubts(DAY), ["loss_made_good,a,3600"]);
}

#[test]
fn rows_that_came_too_late_are_doubted() {
    let header = "vc_id,start,duration_s,offered_c,delivered_c";
    let early = format!("{header}\na,2020-01-01 00:00:00,300,9,9\na,2020-06-01 00:00:00,300,9,9\n");
    let project = Project::ran(&format!("sources: [{BLOCKS}]"), &[("a1.csv", &early)]);
    project.ok(&["lake", "expire", "--records", "30d"]);
    project.write("a2.csv", format!("{header}\na,2020-01-01 00:05:00,300,9,0\n"));
    project.run();
    assert_eq!(project.rows("SELECT kind FROM doubts('2020-01')"), ["rows_too_old"]);
    assert!(project.doubts("2020-03").is_empty());
}

#[test]
fn a_retraction_that_removes_an_outage_is_doubted() {
    let project = Project::ran(
        &format!("sources: [{STATUS}]"),
        &[
            ("s1.csv", &events(&["00:00:00,up"])),
            ("s2.csv", &events(&["10:00:00,down", "12:00:00,up"])),
            ("s3.csv", &events(&["18:00:00,up"])),
        ],
    );
    project.ok(&["lake", "retract", "s3.csv"]);
    assert!(project.doubts(DAY).is_empty());
    project.ok(&["lake", "retract", "s2.csv"]);
    assert_eq!(project.seconds(DAY), ["a,86400,0,0"]);
    assert_eq!(project.doubts(DAY), ["retracted_outage,a,7200"]);
}
