//! Whatever a file's columns are called, and in whatever order they stand, `init` is right or asks.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::util::display::array_value_to_string;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use x147_core::time::Timestamp;
use x147_core::zone::Zone;
use x147_ingest::{Hints, Request, Specimen, Unsure};
use x147_pipeline::Source;
use x147_sql::RowSql;

const LANGUAGES: [&str; 6] = ["en", "de", "fr", "es", "ru", "zh"];

fn names(role: &str, language: &str) -> Vec<&'static str> {
    let lead = format!("{role} {language} ");
    let line = include_str!("column_names.txt").lines().find_map(|it| it.strip_prefix(&lead));
    line.unwrap().split('|').collect()
}

/// A column of an export: its role, our column that it must fill, if any, and its cells as we print them.
#[derive(Clone)]
struct Column {
    role: &'static str,
    ours: &'static str,
    cells: Vec<String>,
}

/// Three circuits, of six rows each.
fn column(role: &'static str, ours: &'static str, cell: impl Fn(usize, usize) -> String) -> Column {
    Column { role, ours, cells: (0..18).map(|row| cell(row % 3, row / 3)).collect() }
}

fn at(minute: usize) -> String {
    format!("2026-07-13T{:02}:{:02}:00Z", minute / 60, minute % 60)
}

/// A table, and the columns of an export that fills it.
fn exports() -> [(&'static str, Vec<Column>); 4] {
    let id = column("id", "vc_id", |vc, _| ["oak", "elm", "ash"][vc].to_owned());
    let poll = |ours| column("time", ours, |_, step| at(5 * step));
    let state = column("state", "state", |_, step| ["down", "up"][step % 2].to_owned());
    let counts = |count: fn(usize) -> usize| {
        [("sent", "offered_c", 0), ("received", "delivered_c", 7)].map(|(role, ours, lost)| {
            column(role, ours, |vc, step| (count(step) + vc - lost * step).to_string())
        })
    };
    let start = column("start", "start", |vc, step| at(100 * step + 7 * vc));
    let end = column("end", "end", |vc, step| at(100 * step + 9 * vc + step + 3));
    [
        (
            "status",
            vec![id.clone(), column("time", "time", |vc, step| at(step * step * 9 + vc)), state],
        ),
        ("tickets", vec![id.clone(), start, end]),
        (
            "counters",
            [vec![id.clone(), poll("time")], counts(|step| 5000 + 900 * step).into()].concat(),
        ),
        (
            "accounting",
            [vec![id, poll("start")], counts(|step| 9000 - 700 * (step % 2)).into()].concat(),
        ),
    ]
}

/// Whether `init` got it right. It fails the test if `init` neither did nor asked.
fn is_right(table: &str, columns: &[(String, Column)]) -> bool {
    let line = |cell: &dyn Fn(&(String, Column)) -> String| {
        columns.iter().map(cell).collect::<Vec<_>>().join(",") + "\n"
    };
    let text = line(&|it| it.0.clone())
        + &(0..18).map(|row| line(&|it| it.1.cells[row].clone())).collect::<String>();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &text).unwrap();
    let name = if table == "tickets" { "faults.csv" } else { "export.csv" };
    let specimen = Specimen {
        file: file.path(),
        name,
        modified: Timestamp::EPOCH,
        zone: Zone::UTC,
        sql: Arc::new(RowSql),
    };
    let mut settings = match x147_ingest::guess(&[specimen], &Hints::default()) {
        Ok(mut guesses) => guesses.remove(0).settings,
        Err(Unsure::Question(_)) => return false,
        Err(Unsure::Unreadable(why)) => panic!("{why}\n{text}"),
    };
    assert_eq!(settings["table"], table, "{settings}\n{text}");
    settings["path"] = name.into();
    let request = Request {
        source: Arc::new(Source::from_json(&settings).unwrap()),
        zone: Zone::UTC,
        name: name.to_owned(),
        file: file.path().to_owned(),
        modified: Timestamp::EPOCH,
        growing: false,
        sql: Arc::new(RowSql),
        chunk_bytes: 1 << 20,
    };
    let (mut chunks, mut sequencer) = x147_ingest::open(request).unwrap();
    let batch =
        sequencer.settle(chunks.next_chunk().unwrap().unwrap().parse().unwrap()).unwrap().batch;
    for (_, Column { ours, cells, .. }) in columns.iter().filter(|it| !it.1.ours.is_empty()) {
        let found =
            batch.column_by_name(ours).unwrap_or_else(|| panic!("no {ours}: {settings}\n{text}"));
        let found: Vec<_> =
            (0..batch.num_rows()).map(|row| array_value_to_string(found, row).unwrap()).collect();
        let wanted: Vec<_> =
            cells.iter().map(|it| it.replace("down", "1").replace("up", "0")).collect();
        assert_eq!(found, wanted, "{ours}: {settings}\n{text}");
    }
    true
}

#[test]
fn the_likeliest_names_in_six_languages_are_understood_or_asked_about() {
    for language in LANGUAGES {
        let mut right = 0;
        for ((table, columns), at) in
            exports().iter().flat_map(|it| (0..10).map(move |at| (it, at)))
        {
            let named: Vec<_> = columns
                .iter()
                .map(|it| (names(it.role, language)[at].to_owned(), it.clone()))
                .collect();
            right += usize::from(is_right(table, &named));
        }
        println!("{language}: right for {right} of 40, and asked about the others");
        assert!(right >= 20, "{language}: {right}");
    }
}

#[test]
fn shuffled_renamed_and_padded_columns_are_never_silently_misread() {
    let others = [
        (
            ["Ticket No", "Ref", "x1"],
            column("", "", |vc, step| format!("T-{}", 1000 + 3 * step + vc)),
        ),
        (
            ["Customer", "Region", "x2"],
            column("", "", |vc, _| ["north", "south"][vc % 2].to_owned()),
        ),
        (["Updated", "Acknowledged", "x3"], column("", "", |vc, step| at(900 + 10 * step + vc))),
        (
            ["Bytes", "Cost", "x4"],
            column("", "", |vc, step| (70_000 + 911 * step * (vc + 1)).to_string()),
        ),
        (
            ["Comment", "Operator", "x5"],
            column("", "", |vc, step| {
                ["seen", "called", "waiting"][(vc + step * step) % 3].to_owned()
            }),
        ),
        (["Admin State", "Source", "x6"], column("", "", |_, _| "up".to_owned())),
    ];
    let (mut dice, mut right) = (ChaCha8Rng::seed_from_u64(17), 0);
    for _ in 0..400 {
        let (table, columns) = exports().choose(&mut dice).unwrap().clone();
        let mut named = Vec::new();
        for (at, column) in columns.into_iter().enumerate() {
            let likely = *names(column.role, LANGUAGES.choose(&mut dice).unwrap())
                .choose(&mut dice)
                .unwrap();
            named.push((
                if dice.random_bool(0.15) { format!("col{at}") } else { likely.to_owned() },
                column,
            ));
        }
        for (names, column) in &others {
            named.extend(
                dice.random_bool(0.25)
                    .then(|| ((*names.choose(&mut dice).unwrap()).to_owned(), column.clone())),
            );
        }
        named.shuffle(&mut dice);
        if named.iter().map(|it| &it.0).collect::<BTreeSet<_>>().len() == named.len() {
            right += usize::from(is_right(table, &named));
        }
    }
    println!("right for {right} of 400");
    assert!(right >= 80, "{right}");
}
