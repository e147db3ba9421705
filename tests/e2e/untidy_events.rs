//! Events, polled states and tickets with wrong clocks, ties and gaps. Each case is small enough to work out by hand.

use crate::project::Project;

const DAY: &str = "2026-07-01";

fn status(keys: &str, csv: &str) -> Project {
    Project::ran(&format!("sources: [{{table: status, path: '*.csv'{keys}}}]"), &[("s.csv", csv)])
}

#[test]
fn a_stray_time_sets_no_state_and_stretches_nothing() {
    for stray in ["1970-01-01 00:00:12", "2000-01-01 00:03:00", "2099-12-31 00:00:00"] {
        let project = status(
            "",
            &format!(
                "vc_id,time,state\na,2026-07-01 10:00:00,down\nb,{stray},down\na,2026-07-01 10:01:00,up\n"
            ),
        );
        assert_eq!(project.seconds(DAY), ["a,86340,60,0", "b,86400,0,0"], "{stray}");
        for other_day in ["2026-06-30", "2026-07-02"] {
            assert_eq!(project.seconds(other_day), ["a,0,0,86400", "b,0,0,86400"], "{stray}");
        }
        assert_eq!(project.doubts(DAY), ["stray_time,b,86400"], "{stray}");
    }
}

#[test]
fn a_time_in_the_far_future_does_not_mute_stale_feed() {
    let project = Project::new("sources: [{table: status, path: s.csv, max_age: 36h}]");
    project.write("s.csv", "vc_id,time,state\na,2020-07-01 10:00:00,down\na,2020-07-01 10:01:00,up\na,2099-01-01 00:00:00,up\n");
    assert!(project.expect(0, &["run"]).stderr.contains("stale_feed"));
}

#[test]
fn a_ticket_that_ends_in_2099_is_open_and_covers_no_more_time() {
    let tickets = "vc_id,start,end\na,2026-07-01 01:00:00,2026-07-01 02:00:00\nb,2026-07-01 22:00:00,2099-12-31 00:00:00\n";
    let project = Project::ran("sources: [{table: tickets, path: t.csv}]", &[("t.csv", tickets)]);
    assert_eq!(project.seconds(DAY), ["a,82800,3600,0", "b,79200,7200,0"]);
    assert_eq!(project.seconds("2026-07-02"), ["a,0,0,86400", "b,0,0,86400"]);
    assert_eq!(project.doubts(DAY), ["unended_outage,b,7200"]);
}

#[test]
fn events_of_one_second_follow_the_files_direction_or_their_sequence() {
    let rows = ["09:00:00,down,1", "09:00:30,up,2", "12:00:00,down,3", "12:00:00,up,4"];
    let file = |header: &str, order: [usize; 4]| {
        format!(
            "vc_id,time,state,{header}\n{}",
            order.map(|at| format!("a,2026-07-01 {}\n", rows[at])).concat()
        )
    };
    for csv in
        [file("note", [0, 1, 2, 3]), file("note", [3, 2, 1, 0]), file("sequence", [0, 3, 1, 2])]
    {
        assert_eq!(status("", &csv).seconds(DAY), ["a,86370,30,0"], "{csv}");
    }
}

#[test]
fn a_polled_state_runs_out() {
    let csv = "vc_id,time,state\na,2026-07-01 00:00:00,up\na,2026-07-01 00:05:00,down\na,2026-07-01 06:00:00,up\n";
    let project = status(", hold: 10m", csv);
    assert_eq!(project.seconds(DAY), ["a,900,600,84900"]);
    let shares = format!("SELECT coverage = measured_coverage FROM network_availability('{DAY}')");
    assert_eq!(project.rows(&shares), ["true"]);
    assert!(project.doubts(DAY).is_empty());
}

#[test]
fn a_full_list_ends_the_hosts_that_it_no_longer_names() {
    let csv = "vc_id,time,state,in_full_list\n\
               kept,2026-07-01 00:00:00,up,true\ngone,2026-07-01 00:00:00,down,true\n\
               kept,2026-07-02 00:00:00,up,true\nnew,2026-07-02 00:00:00,up,true\n";
    let seconds = status("", csv).seconds("2026-07-01/2026-07-03");
    assert_eq!(seconds, ["gone,0,86400,86400", "kept,172800,0,0", "new,86400,0,86400"]);
}

#[test]
fn the_lack_of_an_alarm_is_coverage_but_not_measured_coverage() {
    let project = Project::ran(
        "sources: [{table: status, path: s.csv}, {table: accounting, path: a.csv}]",
        &[
            ("s.csv", "vc_id,time,state\na,2026-07-01 00:00:00,up\nb,2026-07-01 00:00:00,up\n"),
            (
                "a.csv",
                "vc_id,start,duration_s,offered_c,delivered_c\na,2026-07-01 00:00:00,43200,9,9\n",
            ),
        ],
    );
    let shares = |of: &str| project.rows(&format!("SELECT coverage, measured_coverage FROM {of}"));
    assert_eq!(shares("vc_availability('2026-07-01') ORDER BY vc_id"), ["1,0.5", "1,0"]);
    assert_eq!(shares("network_availability('2026-07-01')"), ["1,0.25"]);
}

#[test]
fn nothing_is_filed_while_the_lake_is_behind_the_pipeline() {
    let source = "{table: status, path: s.csv}";
    let project = Project::ran(
        &format!("sources: [{source}]"),
        &[("s.csv", "vc_id,time,state\na,2026-07-01 10:00:00,up\n")],
    );
    project.write("t.csv", "vc_id,start,end\na,2026-07-01 11:00:00,2026-07-01 12:00:00\n");
    let file = ["report", "--period", DAY, "--out", "out", "--final"];
    for (pipeline, reason) in [
        (format!("timezone: Asia/Tokyo\nsources: [{source}]"), "time zone"),
        (format!("sources: [{source}, {{table: tickets, path: t.csv}}]"), "has not been read yet"),
    ] {
        project.pipeline(&pipeline);
        let refused = project.x147(&file);
        assert!(refused.status != 0 && refused.stderr.contains(reason), "{refused:?}");
        assert!(!project.path("out").exists());
        assert!(project.expect(0, &["sql", "SELECT 1"]).stderr.contains(reason));
    }
    project.run();
    project.ok(&file);
}

#[test]
fn time_that_has_not_happened_cannot_be_filed_as_observed() {
    let project =
        status(", covers: 2026-01-01/2190-01-01", "vc_id,time,state\na,2026-07-01 10:00:00,up\n");
    let refused = project.x147(&["report", "--period", "2189-12", "--out", "out", "--final"]);
    assert!(refused.status != 0 && refused.stderr.contains("not happened yet"), "{refused:?}");
    project.ok(&["report", "--period", DAY, "--out", "out", "--final"]);
}
