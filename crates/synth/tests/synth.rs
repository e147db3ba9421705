//! The generated files say what the truth says, as read by the plainest possible reader.

#![cfg(test)]

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::Path;

use x147_core::table::Table;
use x147_core::time::{Duration, HOUR, SECOND};
use x147_pipeline::Pipeline;
use x147_synth::{Extent, Network, SynthError, demo, generate};

const BLOCKS: usize = 72;

fn network(table: Table, ragged: bool) -> Network {
    let (block, mtbso, mttsr) = (HOUR, 9 * HOUR, 2 * HOUR);
    Network { table, vcs: 25, seed: 3, block, mtbso, mttsr, ragged, gzip: ragged }
}

/// The text of each file of records, by name.
fn files(folder: &Path, table: Table) -> BTreeMap<String, String> {
    let read = |entry: std::io::Result<fs::DirEntry>| {
        let (path, mut text) = (entry.unwrap().path(), String::new());
        let file = fs::File::open(&path).unwrap();
        match path.extension().unwrap() == "gz" {
            true => flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap(),
            false => (&file).read_to_string(&mut text).unwrap(),
        };
        (path.file_name().unwrap().to_str().unwrap().to_owned(), text)
    };
    fs::read_dir(folder.join(table.name())).unwrap().map(read).collect()
}

/// Each VC's hours, drawn as `+` for up, `-` for down and `?` for unknown.
fn recount(folder: &Path, table: Table) -> BTreeMap<String, Vec<char>> {
    let blank = if table == Table::Status { '+' } else { '?' };
    let inventory = fs::read_to_string(folder.join("inventory.csv")).unwrap();
    let ids = inventory.lines().skip(1).map(|line| line.split_once(',').unwrap().0.to_owned());
    let mut hours: BTreeMap<_, _> = ids.map(|id| (id, vec![blank; BLOCKS])).collect();
    let files = files(folder, table);
    let mut lines: Vec<_> = files.values().flat_map(|text| text.lines().skip(1)).collect();
    lines.sort_unstable();
    let mut before = [0, 0];
    for line in lines {
        let fields: Vec<_> = line.split(',').collect();
        let time = fields.iter().find(|field| field.starts_with("2026-07-")).unwrap();
        let hour = (time[8..10].parse::<usize>().unwrap() - 1) * 24
            + time[11..13].parse::<usize>().unwrap();
        let counts = || [2, 1].map(|back| fields[fields.len() - back].parse::<u64>().unwrap());
        let vc = hours.get_mut(fields[0]).unwrap();
        let mut judge = |hour: usize, [offered, delivered]: [u64; 2]| {
            if offered > 0 && vc[hour] != '-' {
                vc[hour] = if (offered - delivered) * 10 > offered { '-' } else { '+' };
            }
        };
        match (table, fields[2]) {
            (Table::Status, "active") => vc[hour..].fill('+'),
            (Table::Status, "inactive") => vc[hour..].fill('-'),
            (Table::Status, _) => vc[hour..].fill('?'),
            (Table::Probes, _) => vc[hour] = if counts()[1] > 0 { '+' } else { '-' },
            (Table::Counters, _) => {
                if hour > 0 {
                    judge(hour - 1, [0, 1].map(|which| counts()[which] - before[which]));
                }
                before = counts();
            }
            _ => judge(hour, counts()),
        }
    }
    hours
}

#[test]
fn the_records_of_every_table_bear_out_the_truth() {
    for (table, ragged) in
        Network::TABLES.into_iter().flat_map(|table| [(table, false), (table, true)])
    {
        let folder = tempfile::tempdir().unwrap();
        let written = generate(folder.path(), &network(table, ragged), Extent::Days(3)).unwrap();
        let (mut mean, mut observed, mut outages) = (0.0, 0, 0);
        for hours in recount(folder.path(), table).into_values() {
            let count = |state| hours.iter().filter(|hour| **hour == state).count();
            mean += count('+') as f64 / (count('+') + count('-')) as f64 / 25.0;
            observed += BLOCKS - count('?');
            outages += hours.chunk_by(|a, b| a == b).filter(|run| run[0] == '-').count() as u64;
        }
        let truth = written.truth;
        assert!((truth.availability.unwrap() - mean).abs() < 1e-12, "{table}");
        assert_eq!((truth.coverage, truth.outages), (observed as f64 / 1800.0, outages), "{table}");
        assert!(outages > 50 && observed < 1800);
        assert_eq!(truth.period, "2026-07-01T00:00:00Z/2026-07-04T00:00:00Z");
        assert_eq!(Pipeline::load(&written.pipeline).unwrap().sources[1].table, table);
    }
}

#[test]
fn night_by_night_makes_the_same_files_as_all_at_once() {
    for table in Network::TABLES {
        let (whole, nightly) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let network = network(table, true);
        let truth = generate(whole.path(), &network, Extent::Days(3)).unwrap().truth;
        let nights =
            [2, 1, 3].map(|night| generate(nightly.path(), &network, Extent::Night(night)));
        assert_eq!(nights[2].as_ref().unwrap().truth, truth);
        assert_eq!(files(nightly.path(), table), files(whole.path(), table));
    }
}

#[test]
fn a_folder_with_anything_else_in_it_is_left_alone() {
    let (folder, network) = (tempfile::tempdir().unwrap(), network(Table::Status, false));
    fs::write(folder.path().join("inventory.csv"), "mine").unwrap();
    let refusal = generate(folder.path(), &network, Extent::Days(1)).unwrap_err();
    assert!(refusal.to_string().contains("already holds other files"));
    assert!(matches!(demo(folder.path()), Err(SynthError::Occupied { .. })));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

    let inner = folder.path().join("new");
    generate(&inner, &network, Extent::Days(1)).unwrap();
    let refusal = generate(&inner, &Network { seed: 4, ..network }, Extent::Days(1)).unwrap_err();
    assert!(refusal.to_string().contains("another synthetic network"));
}

#[test]
fn senseless_settings_are_refused_before_anything_is_written() {
    let (folder, sound) = (tempfile::tempdir().unwrap(), network(Table::Probes, false));
    for (network, extent) in [
        (Network { vcs: 0, ..sound }, Extent::Days(1)),
        (Network { block: Duration::ZERO, ..sound }, Extent::Days(1)),
        (Network { block: 7 * SECOND, ..sound }, Extent::Days(1)),
        (Network { mtbso: Duration::ZERO, ..sound }, Extent::Days(1)),
        (sound, Extent::Night(0)),
        (sound, Extent::Days(u32::MAX)),
    ] {
        assert!(matches!(generate(folder.path(), &network, extent), Err(SynthError::Settings(_))));
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn the_demo_keeps_edits_and_replaces_what_is_missing() {
    let folder = tempfile::tempdir().unwrap();
    let first = demo(folder.path()).unwrap();
    assert_eq!(Pipeline::load(&first.pipeline).unwrap().sources.len(), 7);
    fs::write(&first.pipeline, "version: 1").unwrap();
    fs::remove_file(folder.path().join("maintenance.csv")).unwrap();
    assert_eq!(demo(folder.path()).unwrap().records, 3);
    assert_eq!(fs::read_to_string(&first.pipeline).unwrap(), "version: 1");
}
