//! The rules that turn records into figures, each on a case small enough to work out by hand.

use crate::project::Project;

const FIRST_HOUR: &str = "2026-07-01T00:00:00Z/2026-07-01T01:00:00Z";

#[test]
fn time_is_kept_to_the_microsecond_and_every_recorded_vc_counts_without_an_inventory() {
    let project = Project::new("sources: [{table: accounting, path: a.csv}]");
    project.write(
        "a.csv",
        "vc_id,start,end,offered_c,delivered_c\n\
         a,2026-07-01T00:00:00Z,2026-07-01T01:00:00Z,9,9\n\
         a,2026-07-01T00:10:00.000001Z,2026-07-01T00:10:00.000004Z,9,0\n\
         last-year,2025-01-01T00:00:00Z,2025-01-01T00:05:00Z,9,9\n",
    );
    assert_eq!(project.run()["sources"][0]["odd_blocks"], 2);
    assert_eq!(project.seconds(FIRST_HOUR), ["a,3599.999997,0.000003,0", "last-year,0,0,3600"]);
}

#[test]
fn one_direction_is_not_enough_unless_the_source_says_so() {
    let project = Project::new("sources: [{table: accounting, path: a.csv}]");
    project.write("a.csv", "vc_id,direction,start,duration_s,offered_c,delivered_c\na,forward,2026-07-01T00:00:00Z,300,9,9\n");
    assert!(project.expect(0, &["run"]).stderr.contains("`directions: one`"));
    assert_eq!(project.seconds(FIRST_HOUR), ["a,0,0,3600"]);
    project.pipeline("sources: [{table: accounting, path: a.csv, directions: one}]");
    project.run();
    assert_eq!(project.seconds(FIRST_HOUR), ["a,300,0,3300"]);
}

#[test]
fn directions_combine_across_sources_of_one_table_but_not_across_tables() {
    let project = Project::new(
        "sources:
          - {table: accounting, path: east.csv, defaults: {direction: forward}}
          - {table: accounting, path: west.csv, defaults: {direction: backward}}
          - {table: counters, path: polls.csv, defaults: {direction: backward}}",
    );
    let header = "vc_id,start,duration_s,offered_c,delivered_c";
    project.write(
        "east.csv",
        format!("{header}\na,2026-07-01T00:00:00Z,300,9,9\nb,2026-07-01T00:00:00Z,300,9,9\n"),
    );
    project.write("polls.csv", "vc_id,time,offered_c,delivered_c\nb,2026-07-01T00:00:00Z,0,0\nb,2026-07-01T00:05:00Z,9,9\n");
    project.run();
    project.write("west.csv", format!("{header}\na,2026-07-01T00:01:00Z,300,9,9\n"));
    project.run();
    assert_eq!(project.seconds(FIRST_HOUR), ["a,240,0,3360", "b,0,0,3600"]);
}

#[test]
fn counters_join_across_runs_and_midnight_and_respect_the_line_rate() {
    let project = Project::new(
        "sources: [{table: counters, path: '*.csv', counter_bits: 32, max_frames_per_s: 10}]",
    );
    let header = "vc_id,time,offered_c,delivered_c";
    project.write("1.csv", format!("{header}\nwraps,2026-06-30T23:58:00Z,4294967295,4294967295\nresets,2026-06-30T23:58:00Z,4294967295,0\nblank,2026-06-30T23:58:00Z,5,\n"));
    project.run();
    project.write("2.csv", format!("{header}\nwraps,2026-07-01T00:03:00Z,999,99\nresets,2026-07-01T00:03:00Z,2999,0\nblank,2026-07-01T00:03:00Z,50,0\n"));
    project.run();
    assert_eq!(
        project.seconds(FIRST_HOUR),
        ["blank,0,0,3600", "resets,0,0,3600", "wraps,0,180,3420"]
    );
    assert_eq!(
        project.rows("SELECT vc_id, unavailable_s FROM outages('2026-06-30')"),
        ["wraps,120"]
    );
}

#[test]
fn a_ports_events_apply_to_its_vcs_while_the_inventory_puts_them_there() {
    let project =
        Project::new("sources: [{table: inventory, path: i.csv}, {table: status, path: s.csv}]");
    project.write("i.csv", "vc_id,from,a_port,z_port\nstays,,r1:e0,r2:e0\nmoves,,r1:e0,\nmoves,2026-07-01T00:15:00Z,r9:e0,\nelsewhere,,r3:e0,\n");
    project.write(
        "s.csv",
        "vc_id,time,state\nr1:e0,2026-07-01T00:10:00Z,down\nr2:e0,2026-07-01T00:20:00Z,down\nr1:e0,2026-07-01T00:25:00Z,up\nr2:e0,2026-07-01T00:30:00Z,up\n",
    );
    project.run();
    assert_eq!(
        project.seconds(FIRST_HOUR),
        ["elsewhere,3600,0,0", "moves,3300,300,0", "stays,2400,1200,0"]
    );
    assert_eq!(project.rows("SELECT count(*) FROM unlisted_vcs"), ["0"]);
}

#[test]
fn a_state_carries_over_months_and_each_status_source_is_judged_alone() {
    let project = Project::new(
        "sources:
          - {table: status, path: 'lmi*.csv', covers: 2026-Q3}
          - {table: status, path: traps.csv, covers: 2026-07-01T00:00:00Z/2026-07-01T00:30:00Z}",
    );
    project.write("lmi1.csv", "vc_id,time,state\na,2026-01-05T00:00:00Z,down\nb,2026-03-05T00:00:00Z,up\na,2026-07-01T00:20:00Z,up\n");
    project.write(
        "traps.csv",
        "vc_id,time,state\na,2026-07-01T00:10:00Z,up\nb,2026-07-01T00:20:00Z,down\n",
    );
    project.run();
    assert_eq!(project.seconds(FIRST_HOUR), ["a,2400,1200,0", "b,3000,600,0"]);
    assert_eq!(project.seconds("2026-06-30"), ["a,0,0,86400", "b,0,0,86400"]);
    // An event that comes late changes every month after its own.
    project.write("lmi2.csv", "vc_id,time,state\na,2026-02-01T00:00:00Z,up\n");
    project.run();
    assert_eq!(project.seconds(FIRST_HOUR), ["a,3600,0,0", "b,3000,600,0"]);
}

#[test]
fn the_lack_of_a_ticket_counts_only_when_tickets_are_all_there_is() {
    let project = Project::new("sources: [{table: tickets, path: t.csv}]");
    project.write("t.csv", "vc_id,start,end\na,2026-07-01T00:50:00Z,\n");
    project.run();
    assert_eq!(project.seconds("2026-07-01/2026-07-03"), ["a,3000,83400,86400"]);
    project.pipeline("sources: [{table: tickets, path: t.csv}, {table: probes, path: p.csv}]");
    assert_eq!(project.seconds("2026-07-01/2026-07-03"), ["a,0,83400,89400"]);
}

#[test]
fn probes_can_be_held_to_a_loss_limit() {
    let project = Project::new("sources: [{table: probes, path: p.csv, max_loss: 0.5, hold: 10m}]");
    project.write("p.csv", "vc_id,time,sent,received\na,2026-07-01T00:00:00Z,4,2\na,2026-07-01T00:04:00Z,4,1\na,2026-07-01T00:06:00Z,0,0\n");
    project.run();
    assert_eq!(project.seconds(FIRST_HOUR), ["a,240,600,2760"]);
}

#[test]
fn the_latest_inventory_row_is_in_force_and_schedules_have_their_own_clock() {
    let project = Project::new(
        "sources: [{table: inventory, path: i.csv}]
schedules:
  nights: {hours: ['Mon-Fri 22:00-06:00'], holidays: [2026-07-02], timezone: Asia/Tokyo}",
    );
    project.write("i.csv", "vc_id,from,to,schedule,customer\na,,,,old\na,2026-07-01T00:00:00Z,2026-07-03T00:00:00Z,nights,new\n");
    project.run();
    // In Tokyo: Wednesday 22:00-24:00, nothing on the holiday, then Friday 00:00-06:00.
    assert_eq!(
        project.rows(
            "SELECT scheduled_s / 3600, customer FROM vc_availability('2026-07-01/2026-07-03')"
        ),
        ["8,new"]
    );
    assert_eq!(
        project.rows(
            "SELECT scheduled_s / 3600, customer FROM vc_availability('2026-07-01/2026-07-04')"
        ),
        ["32,old"]
    );

    project.write("i.csv", "vc_id,schedule\na,days\n");
    assert!(project.expect(3, &["run"]).stderr.contains("schedule days, file i.csv, line 2"));
    assert!(
        project
            .expect(1, &["sql", "SELECT * FROM vc_availability('2026')"])
            .stderr
            .contains("\"days\"")
    );
}

#[test]
fn a_recurring_window_can_name_one_vc() {
    let project = Project::new(
        "sources: [{table: inventory, path: i.csv}]\nexclusions: {maintenance: {weekly: {hours: ['Wed 00:00-00:10'], select: {vc_id: b}}}}",
    );
    project.write("i.csv", "vc_id\na\nb\n");
    project.run();
    assert_eq!(project.seconds(FIRST_HOUR), ["a,0,0,3600", "b,0,0,3000"]);
}

#[test]
fn an_hour_that_comes_twice_is_told_apart_by_its_series() {
    let project = Project::new(
        "timezone: Europe/Berlin\nsources: [{table: accounting, path: a.csv, defaults: {duration_s: 1800}}]\naudit: {max_rejects: 0.5}",
    );
    project.write(
        "a.csv",
        "vc_id,start,offered_c,delivered_c\na,2026-10-25 02:00:00,9,9\na,2026-10-25 02:30:00,9,9\na,2026-10-25 02:00:00,9,0\na,2026-03-29 02:30:00,9,9\n",
    );
    assert_eq!(project.run()["rejects"], 1);
    assert_eq!(
        project.rows("SELECT start, end FROM outages('2026-10-25')"),
        ["2026-10-25T01:00:00Z,2026-10-25T01:30:00Z"]
    );
    assert_eq!(project.seconds("2026-10-25"), ["a,3600,1800,84600"]);
}

#[test]
fn derive_and_where_see_the_files_columns_in_any_case() {
    let project = Project::new(
        "sources:
          - table: accounting
            path: '*.csv'
            defaults: {duration_s: 300}
            derive: {vc_id: \"file_stem || '/' || DLCI\", delivered_c: 'CAST(offered_c AS BIGINT) - CAST(\"frames lost\" AS BIGINT)'}
            where: site <> 'lab'",
    );
    project.write("r1.2026.csv", "dlci,Site,start,offered_c,Frames Lost,remark\n16,pop,2026-07-01T00:00:00Z,10,2,x\n17,lab,2026-07-01T00:00:00Z,10,0,y\n");
    assert_eq!(project.run()["sources"][0]["unused_columns"], serde_json::json!(["remark"]));
    assert_eq!(project.seconds(FIRST_HOUR), ["r1/16,0,300,3300"]);
}

#[test]
fn the_largest_counts_and_longest_blocks_come_back_as_they_went_in() {
    let project = Project::new("sources: [{table: accounting, path: '*.csv'}]");
    let rows = ["a,18446744073709551615,0", "b,0,18446744073709551615", "c,,7", "d,7,"];
    let lines: String =
        rows.iter().map(|row| format!("{row},2026-05-01T00:00:00Z,7776000\n")).collect();
    project.write("1.csv", format!("vc_id,offered_c,delivered_c,start,duration_s\n{lines}"));
    project.run();
    assert_eq!(
        project.rows("SELECT vc_id, offered_c, delivered_c FROM accounting ORDER BY vc_id"),
        rows
    );
    assert_eq!(project.rows("SELECT vc_id, unavailable_s FROM outages('2026-07-01')"), ["a,86400"]);
    // A correction that is shorter takes back all that the long block said.
    project.write(
        "2.csv",
        "vc_id,offered_c,delivered_c,start,duration_s\na,9,9,2026-05-01T00:00:00Z,0\n",
    );
    project.run();
    assert_eq!(project.rows("SELECT count(*) FROM outages('2026')"), ["0"]);
}
