//! Random records of every kind of feed, for tests that compare two ways of delivering them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use x147_run::ViewOptions;
use x147_sql::Engine;

use crate::project::Project;
use crate::slt::rows;

/// The built-in audits are off, since these tests make many runs and look only at the figures.
pub const PIPELINE: &str = "sources:
  - {table: accounting, path: 'accounting/*.csv'}
  - {table: counters, path: 'counters/*.csv', max_gap: 8m}
  - {table: probes, path: 'probes/*.csv'}
  - {table: status, path: 'status/*.csv', initial: unknown}
assess: {bridge: 2m}
audit:
  checks: {stale_feed: 'off', low_coverage: 'off', future_times: 'off', delivered_above_offered: 'off', open_outage_with_traffic: 'off'}";

pub const HEADERS: [(&str, &str); 4] = [
    ("accounting", "vc_id,direction,start,duration_s,offered_c,delivered_c"),
    ("counters", "vc_id,direction,time,offered_c,delivered_c"),
    ("probes", "vc_id,time,sent,received"),
    ("status", "vc_id,origin,time,state"),
];

/// 2026-06-30 23:00 UTC, so that the records cross a day and a month.
const START: u64 = 1_782_860_400;

/// Each table's lines in order of time, with no key twice. The keys depend on `keys` alone, and the values on `values`.
pub fn records(keys: u64, values: u64) -> [Vec<String>; 4] {
    let (mut keys, mut values) =
        (ChaCha8Rng::seed_from_u64(keys), ChaCha8Rng::seed_from_u64(values));
    std::array::from_fn(|table| {
        let mut lines = Vec::new();
        for (vc, series) in [0, 1, 2].into_iter().flat_map(|vc| [(vc, "forward"), (vc, "backward")])
        {
            let (mut time, mut offered, mut delivered) = (START + keys.random_range(0..60), 0, 0);
            while time < START + 7200 {
                let (step, lost) =
                    (keys.random_range(1..10) * 60, if values.random_bool(0.15) { 50 } else { 0 });
                (offered, delivered) = (offered + 100, delivered + 100 - lost);
                lines.push((
                    time,
                    match table {
                        0 => format!(
                            "a{vc},{series},{time},{},100,{}",
                            [step, step, step + 90, 30][values.random_range(0..4)],
                            100 - lost
                        ),
                        1 => format!("c{vc},{series},{time},{offered},{delivered}"),
                        2 => format!(
                            "p{vc}{series},{time},{},{}",
                            values.random_range(0..5),
                            1 - lost / 50
                        ),
                        _ => format!(
                            "s{vc},{series},{time},{}",
                            ["up", "up", "up", "down", "unknown"][values.random_range(0..5)]
                        ),
                    },
                ));
                time += step;
            }
        }
        lines.sort();
        lines.into_iter().map(|(_, line)| line).collect()
    })
}

pub fn deliver(project: &Project, table: usize, number: usize, lines: &[String]) {
    let (name, header) = HEADERS[table];
    let path = format!("{name}/{number:04}.csv");
    project.write(&path, format!("{header}\n{}\n", lines.join("\n")));
    // Another test's child process can inherit the open file for an instant, and a young file would then be deferred.
    let file = std::fs::File::open(project.path(&path)).unwrap();
    file.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(86_400)).unwrap();
}

/// Every VC's states, and every standing record, as text.
pub fn figures(engine: &Engine) -> Vec<Vec<String>> {
    let session = engine.session(ViewOptions::default()).unwrap();
    let queries = ["timeline('2026')".to_owned(), "outages('2026-07')".to_owned()]
        .map(|relation| format!("SELECT * FROM {relation}"));
    let records = HEADERS.map(|(table, columns)| format!("SELECT {columns} FROM {table}"));
    let mut all: Vec<_> =
        queries.iter().chain(&records).flat_map(|query| rows(&session, query).unwrap()).collect();
    all.sort();
    all
}
