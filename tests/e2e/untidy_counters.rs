//! Counters and probes as collectors really deliver them. Each case is small enough to work out by hand.

use crate::project::Project;

/// 2026-07-01 00:00:00 UTC.
const MIDNIGHT: u64 = 1_782_864_000;
const FIRST_HOUR: &str = "2026-07-01T00:00:00Z/2026-07-01T01:00:00Z";
const HEADER: &str = "vc_id,time,offered_c,delivered_c";

/// A poll of VC `a` every five minutes from midnight.
fn polls(counts: impl IntoIterator<Item = (u64, u64)>) -> String {
    let row =
        |(at, (offered, delivered))| format!("a,{},{offered},{delivered}\n", MIDNIGHT + at * 300);
    format!("{HEADER}\n{}", (0u64..).zip(counts).map(row).collect::<String>())
}

/// Thirteen polls of a perfect link with 3,000 frames in each block, after `change` has had its way with them.
fn hour(change: impl Fn(u64, u64) -> (u64, u64)) -> String {
    polls((0..13).map(|at| change(at, 1_000_000 + 3000 * at)))
}

fn counters(keys: &str, csv: &str) -> Project {
    Project::ran(&format!("sources: [{{table: counters, path: '*.csv'{keys}}}]"), &[("c.csv", csv)])
}

#[test]
fn a_failed_poll_stored_as_zero_makes_no_block_on_either_side() {
    let both = counters("", &hour(|at, count| if at == 4 { (0, 0) } else { (count, count) }));
    assert_eq!(both.seconds(FIRST_HOUR), ["a,3000,0,600"]);
    let far_end =
        counters("", &hour(|at, count| (count, if (4..7).contains(&at) { 0 } else { count })));
    assert_eq!(far_end.seconds(FIRST_HOUR), ["a,2400,0,1200"]);
}

#[test]
fn a_failed_poll_is_found_when_the_next_comes_a_night_later() {
    let all = hour(|at, count| (count, if at == 4 || at == 5 { 0 } else { count }));
    let lines: Vec<&str> = all.lines().collect();
    let project = counters("", &lines[..7].join("\n"));
    project.write("d.csv", format!("{HEADER}\n{}\n", lines[7..].join("\n")));
    project.run();
    assert_eq!(project.seconds(FIRST_HOUR), ["a,2700,0,900"]);
}

#[test]
fn counters_that_were_really_cleared_lose_only_one_block() {
    let project = counters(
        "",
        &hour(|at, count| if at < 4 { (count, count) } else { (3000 * (at - 4), 3000 * (at - 4)) }),
    );
    assert_eq!(project.seconds(FIRST_HOUR), ["a,3300,0,300"]);
}

#[test]
fn the_line_rate_and_a_change_of_width_bound_a_rise() {
    let leap = |by: u64| hour(move |at, count| (if at < 6 { count } else { count + by }, count));
    assert_eq!(counters("", &leap(100_000)).seconds(FIRST_HOUR), ["a,3300,300,0"]);
    assert_eq!(
        counters(", max_frames_per_s: 100", &leap(100_000)).seconds(FIRST_HOUR),
        ["a,3300,0,300"]
    );
    assert_eq!(counters("", &leap(7 << 32)).seconds(FIRST_HOUR), ["a,3300,0,300"]);
}

#[test]
fn a_discontinuity_makes_no_block_even_if_the_counts_rose() {
    let csv = format!(
        "{HEADER},discontinuity\na,{MIDNIGHT},10,10,0\na,{},5000,20,77\na,{},6000,1020,77\n",
        MIDNIGHT + 300,
        MIDNIGHT + 600
    );
    assert_eq!(counters("", &csv).seconds(FIRST_HOUR), ["a,300,0,3300"]);
}

#[test]
fn lag_is_never_loss_and_real_loss_is_still_found() {
    // The far end's count is a minute old at poll 2. Blocks 8 and 9 really deliver nothing.
    let csv = hour(|at, count| {
        (count, count - u64::from(at == 2) * 600 - 3000 * at.saturating_sub(7).min(2))
    });
    let unaware = counters("", &csv);
    assert_eq!(unaware.seconds(FIRST_HOUR), ["a,2700,900,0"]);
    assert_eq!(unaware.doubts(FIRST_HOUR), ["loss_made_good,a,300"]);

    unaware.pipeline("sources: [{table: counters, path: '*.csv', counter_lag: 60s}]");
    unaware.run();
    assert_eq!(unaware.seconds(FIRST_HOUR), ["a,3000,600,0"]);
    assert!(unaware.doubts(FIRST_HOUR).is_empty());
}

#[test]
fn two_pollers_a_second_apart_invent_no_outage() {
    // Five frames are on the wire whenever the second poller reads.
    let rows = (0..13).map(|at| {
        let (time, count) = (MIDNIGHT + at * 300, 1000 + 3000 * at);
        format!("a,{time},{count},{count}\na,{},{},{}\n", time + 1, count + 10, count + 5)
    });
    let project = counters("", &format!("{HEADER}\n{}", rows.collect::<String>()));
    assert_eq!(project.seconds(FIRST_HOUR), ["a,3600,0,0"]);
}

#[test]
fn each_origins_counters_are_their_own_series() {
    // The two count from different starts, so mixed they would fall at every other poll.
    let rows = (0..13).map(|at| {
        let (time, count) = (MIDNIGHT + at * 300, 3000 * at + 1);
        format!(
            "a,{time},{count},{count},east\na,{},{},{count},west\n",
            time + 150,
            count + 900_000
        )
    });
    let project = counters("", &format!("{HEADER},origin\n{}", rows.collect::<String>()));
    assert_eq!(project.seconds(FIRST_HOUR), ["a,3600,0,0"]);
}

#[test]
fn a_reply_to_any_prober_proves_the_circuit_up() {
    // The west prober never hears anything. The east one hears nothing for two rounds.
    let rows = (0..12).map(|at| {
        let time = MIDNIGHT + at * 300;
        format!("a,{time},{},east\na,{},0,west\n", u8::from(at != 3 && at != 4), time + 7)
    });
    let csv = format!("vc_id,time,received,origin\n{}", rows.collect::<String>());
    let project = Project::ran("sources: [{table: probes, path: p.csv}]", &[("p.csv", &csv)]);
    assert_eq!(project.seconds(FIRST_HOUR), ["a,3000,600,0"]);
}
