//! Random lives of a lake, with an operator's housekeeping, set against what was really delivered.
//!
//! The truth is a list of the rows that were written, in order. Moving, copying, packing and rotating
//! files, and editing sources, never touch it. The figures are worked out from it here, without the engine.

use std::collections::BTreeMap;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use x147_run::{Retraction, RunOptions, ViewOptions};

use crate::project::Project;
use crate::slt::rows;

/// 2026-07-01, and the two days that the figures are for.
const START: u64 = 1_782_864_000;
const END: u64 = START + 2 * 86_400;
const PERIOD: &str = "2026-07-01/2026-07-03";
const HOUR: u64 = 3600;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Table {
    Accounting,
    Status,
    Tickets,
}

#[derive(Clone, Debug)]
struct Row {
    vc: &'static str,
    time: u64,
    is_down: bool,
    /// Makes every file's content its own.
    serial: u64,
}

/// Rows that were written at one time.
struct Written {
    table: Table,
    rows: Vec<Row>,
    /// Its number in the lake, which is needed only to retract it.
    delivery: u64,
    is_retracted: bool,
}

/// A file that its writer may still add to, unless it is packed.
#[derive(Clone)]
struct File {
    name: String,
    rows: Vec<Row>,
}

struct Life {
    project: Project,
    dice: ChaCha8Rng,
    truth: Vec<Written>,
    serial: u64,
    /// The folder that all sources are under.
    root: String,
    is_split: bool,
    name: String,
    blocks: Vec<File>,
    tickets: File,
    log: Vec<String>,
}

fn text(table: Table, rows: &[Row], with_header: bool) -> String {
    let header = match table {
        Table::Accounting => "vc_id,start,duration_s,offered_c,delivered_c,serial\n",
        Table::Status => "vc_id,time,state,serial\n",
        Table::Tickets => "vc_id,start,end,serial\n",
    };
    let line = |Row { vc, time, is_down, serial }: &Row| match table {
        Table::Accounting => {
            format!("{vc},{time},300,9,{},{serial}\n", if *is_down { 0 } else { 9 })
        }
        Table::Status => format!("{vc},{time},{},{serial}\n", if *is_down { "down" } else { "up" }),
        Table::Tickets => format!("{vc},{time},{},{serial}\n", time + 60),
    };
    with_header.then(|| header.to_owned()).into_iter().chain(rows.iter().map(line)).collect()
}

impl Life {
    fn new(seed: u64) -> Self {
        let mut life = Self {
            project: Project::empty(),
            dice: ChaCha8Rng::seed_from_u64(seed),
            truth: Vec::new(),
            serial: 0,
            root: "in".into(),
            is_split: seed.is_multiple_of(2),
            name: "blocks".into(),
            blocks: Vec::new(),
            tickets: File { name: "tickets/all.csv".into(), rows: Vec::new() },
            log: Vec::new(),
        };
        life.log_events("pe1");
        life.run();
        life.log_events("pe2");
        life.run();
        life.export_tickets();
        life.run();
        life
    }

    fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.root)
    }

    fn next(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    fn row(&mut self, vc: &'static str, time: u64) -> Row {
        Row { vc, time, is_down: self.dice.random_bool(0.5), serial: self.next() }
    }

    /// Writes `rows` to a file, after what it has or in place of that.
    fn deliver(&mut self, table: Table, name: &str, rows: Vec<Row>, appends: bool) {
        let path = self.path(name);
        match appends && self.project.path(&path).exists() {
            true => self.project.append(&path, &text(table, &rows, false)),
            false => self.project.write(&path, text(table, &rows, true)),
        }
        self.log.push(format!("{} {path}: {rows:?}", if appends { "append to" } else { "write" }));
        self.truth.push(Written { table, rows, delivery: 0, is_retracted: false });
    }

    /// There are few keys, so that files often correct each other.
    fn some_blocks(&mut self) -> Vec<Row> {
        let keys = ["a", "b"]
            .into_iter()
            .flat_map(|vc| [22, 23, 24, 25].map(|hour| (vc, START + hour * HOUR)));
        let keys = Vec::from_iter(Vec::from_iter(keys).sample(&mut self.dice, 3).copied());
        keys.into_iter().map(|(vc, time)| self.row(vc, time)).collect()
    }

    fn plain_file(&mut self) -> Option<usize> {
        let plain = (0..self.blocks.len()).filter(|at| !self.blocks[*at].name.ends_with(".gz"));
        Vec::from_iter(plain).choose(&mut self.dice).copied()
    }

    fn new_name(&mut self) -> String {
        format!("blocks/{}/{}.csv", ["a", "m", "z"].choose(&mut self.dice).unwrap(), self.next())
    }

    fn write_blocks(&mut self) {
        let (rows, file) = (self.some_blocks(), self.plain_file());
        match (file, self.dice.random_range(0..5)) {
            (Some(at), 0 | 1) => {
                self.blocks[at].rows.extend(rows.clone());
                self.deliver(Table::Accounting, &self.blocks[at].name.clone(), rows, true);
            }
            (Some(at), 2) => {
                // Another version, and then the first again.
                self.run();
                let File { name, rows: first } = self.blocks[at].clone();
                self.deliver(Table::Accounting, &name, rows, false);
                self.run();
                self.deliver(Table::Accounting, &name, first, false);
                self.run();
            }
            _ => {
                let name = self.new_name();
                self.deliver(Table::Accounting, &name, rows.clone(), false);
                self.blocks.push(File { name, rows });
            }
        }
    }

    fn log_events(&mut self, device: &'static str) {
        let rows = Vec::from_iter(
            (0..self.dice.random_range(1..4)).map(|_| self.row(device, START + self.serial * 600)),
        );
        self.deliver(Table::Status, &format!("status/{device}.csv"), rows, true);
    }

    fn export_tickets(&mut self) {
        let row = self.row("t", START + self.serial * 600);
        let appends = !self.tickets.rows.is_empty() && self.dice.random_bool(0.5);
        if !appends {
            self.truth.retain(|written| written.table != Table::Tickets);
            self.tickets.rows.drain(..self.tickets.rows.len().min(1));
        }
        self.tickets.rows.push(row.clone());
        let rows = if appends { vec![row] } else { self.tickets.rows.clone() };
        self.deliver(Table::Tickets, &self.tickets.name.clone(), rows, appends);
    }

    /// As logrotate does, with `delaycompress` and `rotate 3`.
    fn rotate(&mut self, device: &str) {
        let name = |ending: &str| self.path(&format!("status/{device}.csv{ending}"));
        let exists = |ending: &str| self.project.path(&name(ending)).exists();
        if !exists("") {
            return;
        }
        exists(".2.gz").then(|| self.project.rename(&name(".2.gz"), &name(".3.gz")));
        exists(".1").then(|| self.project.gzip(&name(".1"), &name(".2.gz")));
        self.project.rename(&name(""), &name(".1"));
        self.log.push(format!("rotate {device}"));
    }

    /// Something that changes no record.
    fn keep_house(&mut self) {
        let (file, new) = (self.plain_file(), self.new_name());
        let (from, to) =
            (file.map(|at| self.path(&self.blocks[at].name)).unwrap_or_default(), self.path(&new));
        match (self.dice.random_range(0..6), file) {
            (0, Some(at)) => {
                self.project.rename(&from, &to);
                self.blocks[at].name = new;
                self.log.push(format!("move {from} to {to}"));
            }
            (1, Some(_)) => {
                self.project.write(&to, self.project.read(&from));
                self.log.push(format!("copy {from} to {to}"));
            }
            (2, Some(at)) => {
                self.project.gzip(&from, &format!("{from}.gz"));
                self.blocks[at].name += ".gz";
                self.log.push(format!("gzip {from}"));
            }
            (3, _) => self.rotate("pe1"),
            (4, _) => self.rotate("pe2"),
            _ => {}
        }
    }

    fn edit_sources(&mut self) {
        match self.dice.random_range(0..4) {
            0 => self.is_split = !self.is_split,
            1 => self.name += "-again",
            2 => {
                let root = format!("in-{}", self.next());
                self.project.rename(&self.root, &root);
                self.root = root;
            }
            _ => {
                let name = format!("tickets/{}.csv", self.next());
                self.project.rename(&self.path(&self.tickets.name), &self.path(&name));
                self.tickets.name = name;
            }
        }
        self.log.push(format!(
            "edit: {} {} {} split {}",
            self.root, self.name, self.tickets.name, self.is_split
        ));
    }

    fn retract_or_restore(&mut self) {
        let retracted = self.truth.iter().position(|written| written.is_retracted);
        let at = retracted
            .filter(|_| self.dice.random_bool(0.4))
            .unwrap_or(self.dice.random_range(0..self.truth.len()));
        let (written, project) = (&mut self.truth[at], self.project.engine().project);
        let wanted = Retraction { deliveries: vec![written.delivery], ..Retraction::default() };
        match written.is_retracted {
            true => _ = project.restore(&wanted).unwrap(),
            false => _ = project.retract(&wanted).unwrap(),
        }
        written.is_retracted ^= true;
        self.log.push(format!("delivery {} retracted: {}", written.delivery, written.is_retracted));
    }

    fn run(&mut self) {
        let Self { root, name, tickets, .. } = &*self;
        let status = |glob| {
            format!("  - {{table: status, path: '{root}/status/{glob}', covers: {PERIOD}}}\n")
        };
        let status = if self.is_split { status("pe1*") + &status("pe2*") } else { status("*") };
        self.project.pipeline(&format!(
            "sources:\n{status}  - {{name: {name}, table: accounting, path: '{root}/blocks/**/*'}}
  - {{table: tickets, path: {root}/{}, covers: {PERIOD}}}
audit: {{checks: {{stale_feed: 'off', low_coverage: 'off', future_times: 'off', delivered_above_offered: 'off', open_outage_with_traffic: 'off', rows_too_old: 'off'}}}}",
            tickets.name
        ));
        let engine = self.project.engine();
        let (mut files, mut deferred) = (0, true);
        // Another test's child process can inherit an open file for an instant.
        while deferred {
            let summary = engine
                .run(&RunOptions::default(), &())
                .unwrap_or_else(|error| panic!("{error}\n{:#?}", self.log));
            (files, deferred) = (files + summary.files, !summary.deferred.is_empty());
        }
        let unread = self.truth.last_mut().filter(|written| written.delivery == 0);
        assert_eq!(
            files,
            u64::from(unread.is_some()),
            "only what was written is read\n{:#?}",
            self.log
        );
        let last = engine.project.catalog().unwrap().head.last_delivery;
        unread.into_iter().for_each(|written| written.delivery = last);
        self.log.push("run".into());
    }

    /// Each VC's unavailable seconds, if it has any.
    fn true_figures(&self) -> Vec<Vec<String>> {
        // Of the rows with one key, those last written stand, and several of one file are all outages.
        let mut standing = BTreeMap::new();
        for (number, written) in self.truth.iter().enumerate().filter(|(_, it)| !it.is_retracted) {
            for row in &written.rows {
                let earlier = standing.get(&(row.vc, row.time)).filter(|(_, at, _)| *at == number);
                let is_down = row.is_down || earlier.is_some_and(|(_, _, is_down)| *is_down);
                standing.insert((row.vc, row.time), (written.table, number, is_down));
            }
        }
        let mut down: BTreeMap<&str, u64> = BTreeMap::new();
        for (&(vc, time), &(table, _, is_down)) in &standing {
            let next =
                standing.range((vc, time + 1)..(vc, END)).next().map_or(END, |(key, _)| key.1);
            *down.entry(vc).or_default() += match table {
                Table::Tickets => 60,
                _ if !is_down => 0,
                Table::Accounting => 300,
                Table::Status => next - time,
            };
        }
        down.into_iter()
            .filter(|(_, seconds)| *seconds > 0)
            .map(|(vc, seconds)| vec![vc.to_owned(), format!("{seconds}.0")])
            .collect()
    }

    fn check(&self, seed: u64) {
        let session = self.project.engine().session(ViewOptions::default()).unwrap();
        let query = format!(
            "SELECT vc_id, sum(unavailable_s) FROM outages('{PERIOD}') GROUP BY 1 ORDER BY 1"
        );
        assert_eq!(
            rows(&session, &query).unwrap(),
            self.true_figures(),
            "seed {seed}\n{:#?}",
            self.log
        );
    }
}

/// `X147_LIVES=200` tries more.
#[test]
fn no_housekeeping_changes_what_was_delivered() {
    for seed in 0..std::env::var("X147_LIVES").map_or(8, |lives| lives.parse().unwrap()) {
        let mut life = Life::new(seed);
        for night in 0..24 {
            match life.dice.random_range(0..10) {
                0 | 1 => life.edit_sources(),
                2 | 3 => life.retract_or_restore(),
                work => {
                    life.keep_house();
                    match work {
                        4 => life.log_events("pe1"),
                        5 => life.log_events("pe2"),
                        6 => life.export_tickets(),
                        _ => life.write_blocks(),
                    }
                    life.keep_house();
                }
            }
            life.run();
            if night % 4 == 3 {
                life.check(seed);
            }
        }
        assert_eq!(life.project.engine().project.check().unwrap().damage, [""; 0]);
    }
}
