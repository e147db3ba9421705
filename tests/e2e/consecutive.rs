//! The n-in-a-row rules, from files to figures.

use x147_core::sampling::draw::Draws;
use x147_core::time::{SECOND, Timestamp};

use crate::project::Project;

/// 2026-07-01T00:00:00Z.
const JULY: i64 = 1_782_864_000;
const HEADER: &str = "vc_id,direction,start,bit_errors\n";
const QUIET: &str =
    "audit: {checks: {low_coverage: 'off', future_times: 'off', stale_feed: 'off'}}";

fn g821(settings: &str) -> String {
    format!("sources:\n  - {{table: accounting, path: '*.csv', rule: g821, {settings}}}\n{QUIET}")
}

/// A record for each character: `.` clean, `e` errored, `X` severely errored, a space for none.
fn lines(vc: &str, direction: &str, first: i64, step: i64, picture: &str) -> Vec<String> {
    let line = |(c, at): (char, i64)| {
        let errors = [('.', 0), ('e', 63), ('X', 64)].into_iter().find(|(class, _)| *class == c)?.1;
        Some(format!("{vc},{direction},{},{errors}\n", first + at * step))
    };
    picture.chars().zip(0..).filter_map(line).collect()
}

#[test]
fn ten_seconds_across_midnight_files_and_runs() {
    let settings = "defaults: {duration_s: 1, bits: 64000}";
    let project = Project::new(&g821(settings));
    let deliver = |name, first, picture: &str| {
        project.write(name, HEADER.to_owned() + &lines("e1", "", first, 1, picture).concat());
        project.run();
    };
    let outages =
        |period| project.rows(&format!("SELECT start, end, causes FROM outages('{period}')"));
    deliver("june.csv", JULY - 20, "e.XXXXXXXXX...XXXXXX");
    assert_eq!(outages("2026"), [""; 0]);

    deliver("july.csv", JULY, "XXXX.........X..........e.X");
    assert_eq!(outages("2026-06"), ["2026-06-30T23:59:54Z,2026-07-01T00:00:00Z,consecutive"]);
    assert_eq!(outages("2026-07"), ["2026-07-01T00:00:00Z,2026-07-01T00:00:14Z,consecutive"]);
    // 27 available seconds: nine severe ones in a run, one alone, and two merely errored.
    let errors = "SELECT direction, available_s, errored_s, severely_errored_s, esr * 27, sesr * 27, \
                  high_loss_intervals, consecutive_high_loss FROM error_performance('2026')";
    assert_eq!(project.rows(errors), [",27,12,10,12,10,10,1"]);

    project.pipeline(&g821(&format!("{settings}, dating: detection")));
    project.run();
    assert_eq!(outages("2026"), ["2026-07-01T00:00:04Z,2026-07-01T00:00:24Z,consecutive"]);

    project.pipeline(&g821(&format!("{settings}, threshold: 0.002")));
    project.run();
    assert_eq!(outages("2026"), [""; 0]);
}

#[test]
fn each_rule_reads_its_own_counts_and_ends_may_have_their_own_sources() {
    let source =
        |file, rest| format!("  - {{table: accounting, path: {file}.csv, n: 2, p: 1, {rest}}}\n");
    let project = Project::new(&format!(
        "sources:\n{}{}{}{}{QUIET}",
        source("blocks", "rule: g826, directions: one, defaults: {direction: forward}"),
        source("frames", "rule: y1563"),
        source("a", "rule: mef, defaults: {direction: forward}"),
        source("z", "rule: mef, defaults: {direction: backward}"),
    ));
    let write = |file: &str, vc, columns, step: i64, parts: [u32; 7]| {
        let line =
            |(part, at): (u32, i64)| format!("{vc},{},{step},100,{part}\n", JULY + at * step);
        let lines: String = parts.into_iter().zip(0..).map(line).collect();
        project.write(file, format!("vc_id,start,duration_s,{columns}\n{lines}"));
    };
    write("blocks.csv", "b", "blocks,block_errors", 1, [29, 29, 30, 30, 30, 0, 0]);
    write("frames.csv", "f", "offered_c,delivered_c", 1, [50, 50, 49, 49, 100, 100, 0]);
    write("a.csv", "m", "offered_c,delivered_c", 10, [0, 100, 100, 0, 0, 100, 100]);
    write("z.csv", "m", "offered_c,delivered_c", 10, [100, 99, 100, 0, 100, 100, 100]);
    project.run();
    assert_eq!(
        project.rows(
            "SELECT vc_id, available_s, unavailable_s FROM vc_availability('2026-07') ORDER BY 1"
        ),
        ["b,4,3", "f,5,2", "m,50,20"]
    );
    let errors = "SELECT vc_id, rule, direction, errored_s, high_loss_intervals, consecutive_high_loss \
                  FROM error_performance('2026-07') ORDER BY 1, 3";
    assert_eq!(
        project.rows(errors),
        ["b,g826,forward,2,0,0", "f,y1563,,3,1,1", "m,mef,backward,10,0,0", "m,mef,forward,10,1,1"]
    );
}

#[test]
fn records_that_the_rule_cannot_class_are_unknown_and_warned_of() {
    let project = Project::new(&g821("defaults: {duration_s: 60}"));
    project.write(
        "a.csv",
        format!("vc_id,start,bits,bit_errors\nv,{JULY},9,0\nv,{},9,1\n", JULY + 60),
    );
    project.write("b.csv", format!("vc_id,start,duration_s,bit_errors\nv,{},1,0\n", JULY + 120));
    let told = project.expect(0, &["run"]).stderr;
    assert!(told.contains("set `interval: 1m`") && told.contains("without `bits`"), "{told}");
    assert_eq!(
        project.rows("SELECT available_s, unavailable_s FROM vc_availability('2026')"),
        ["60,0"]
    );
}

/// A monitor with n = 3 that sees every hour in order, and forgets its state after three missing.
fn naive(picture: &str, onset: bool) -> Vec<&'static str> {
    let (mut states, mut down, mut against, mut missing) = (Vec::new(), false, 0, 0);
    let name = |down| if down { "unavailable" } else { "available" };
    for c in picture.chars() {
        missing = if c == ' ' { missing + 1 } else { 0 };
        down &= missing < 3;
        states.push(if c == ' ' { "unknown" } else { name(down) });
        against = if c == ' ' || (c == 'X') == down { 0 } else { against + 1 };
        if against == 3 {
            (down, against) = (!down, 0);
            states
                .iter_mut()
                .rev()
                .take(if onset { 3 } else { 0 })
                .for_each(|state| *state = name(down));
        }
    }
    states
}

#[test]
fn any_split_into_files_and_runs_equals_a_naive_monitor() {
    const HOURS: usize = 9 * 24;
    for (seed, dating) in [(1, "onset"), (2, "detection")] {
        let mut draws = Draws::new(seed);
        let mut below = |count: usize| draws.fraction().of(count as u64) as usize;
        let mut pictures = vec![
            // Unavailable to the end because of its first three hours alone.
            [format!("XXX{}", "..X".repeat(HOURS / 3 - 1)), ".".repeat(HOURS)],
        ];
        pictures.extend((0..12).map(|_| {
            [(); 2].map(|()| {
                let runs: String = (0..HOURS)
                    .map(|_| ["X", "X", ".", ".", "e", " "][below(6)].repeat(1 + below(3)))
                    .collect();
                runs[..HOURS].to_owned()
            })
        }));

        let settings = format!(
            "n: 3, interval: 1h, dating: {dating}, defaults: {{duration_s: 3600, bits: 64000}}"
        );
        let project = Project::new(&format!("{}\nassess: {{bridge: 2h}}", g821(&settings)));
        let mut files = vec![HEADER.to_owned(); 6];
        for (vc, sides) in pictures.iter().enumerate() {
            for (direction, picture) in ["forward", "backward"].into_iter().zip(sides) {
                for line in lines(&format!("{vc:02}"), direction, JULY, 3600, picture) {
                    let file = below(6);
                    // Some records come wrong at first, and are corrected.
                    if file > 0 && below(10) == 0 {
                        files[below(file)] +=
                            &format!("{},999\n", line.rsplit_once(',').unwrap().0);
                    }
                    files[file] += &line;
                }
            }
        }
        for (number, file) in files.iter().enumerate() {
            project.write(&format!("{number}.csv"), file);
            if number % 2 == 1 {
                project.run();
            }
        }

        for hours in [0..HOURS, 8 * 24..HOURS, 49..72] {
            let time =
                |hour: usize| (Timestamp::EPOCH + (JULY + hour as i64 * 3600) * SECOND).to_string();
            let mut expected = Vec::new();
            for (vc, sides) in pictures.iter().enumerate() {
                let [forward, backward] = [0, 1].map(|side| naive(&sides[side], dating == "onset"));
                let worst = |hour: usize| {
                    let both = [forward[hour], backward[hour]];
                    ["unavailable", "unknown"]
                        .into_iter()
                        .find(|state| both.contains(state))
                        .unwrap_or("available")
                };
                let changes = hours
                    .clone()
                    .filter(|hour| *hour == hours.start || worst(*hour) != worst(hour - 1));
                expected
                    .extend(changes.map(|hour| format!("{vc:02},{},{}", time(hour), worst(hour))));
            }
            let period = format!("{}/{}", time(hours.start), time(hours.end));
            let query =
                format!("SELECT vc_id, start, state FROM timeline('{period}') ORDER BY 1, 2");
            assert_eq!(project.rows(&query), expected, "{dating} {period}");
        }
    }
}
