//! The files of one collector, and the faults that rows of any table can have.

use std::collections::BTreeMap;

use super::collector::{Collector, Fault};
use super::plan::{DAY_S, Plan, stamp, strftime};

#[derive(Default)]
pub(super) struct Export {
    /// Further keys of its source, each after a comma.
    pub keys: String,
    pub files: BTreeMap<String, String>,
    pub records: u64,
}

#[derive(Clone)]
pub(super) struct Row<T> {
    pub vc: usize,
    /// When it was recorded, which decides its file and its place there.
    pub at: i64,
    /// The time that it bears.
    pub time: i64,
    /// How its file's name starts.
    pub file: &'static str,
    pub value: T,
}

impl<T> Row<T> {
    pub fn new(vc: usize, at: i64, value: T) -> Self {
        Self { vc, at, time: at, file: "main", value }
    }

    /// The VC and the time, as CSV.
    pub fn key(&self, plan: &Plan) -> String {
        format!("{},{}", plan.vcs[self.vc].id, stamp(self.time))
    }
}

impl Export {
    pub fn new(keys: String) -> Self {
        Self { keys, ..Self::default() }
    }

    /// Adds a record to a file that starts with `header`.
    pub fn add(&mut self, file: String, header: &str, line: &str) {
        let text = self.files.entry(file).or_insert_with(|| header.to_owned());
        text.extend([line, "\n"]);
        self.records += 1;
    }

    /// Adds rows as they come, however many days they span.
    pub fn whole<T>(
        mut self,
        header: &str,
        rows: &[Row<T>],
        line: impl Fn(&Row<T>) -> String,
    ) -> Self {
        let header = format!("{header}\n");
        rows.iter().for_each(|row| self.add(format!("{}.csv", row.file), &header, &line(row)));
        self
    }

    /// Adds rows in order of time, in a file for each day.
    pub fn daily<T>(
        mut self,
        plan: &Plan,
        header: &str,
        mut rows: Vec<Row<T>>,
        line: impl Fn(&Row<T>) -> String,
    ) -> Self {
        let header = format!("{header}\n");
        rows.sort_by_key(|row| row.at);
        for day in rows.chunk_by(|a, b| a.at / DAY_S == b.at / DAY_S) {
            let date = plan.date(day[0].at);
            for row in day {
                self.add(format!("{}-{date}.csv", row.file), &header, &line(row));
            }
        }
        self
    }
}

/// The collector records nothing for some hours or for good, of one VC or of all.
pub(super) fn stop<T>(collector: &mut Collector, rows: &mut Vec<Row<T>>) {
    for vc in collector.victims(Fault::Stopped).into_iter().take(1) {
        let blocks = collector.luck.pick([3, 12, 60, collector.plan.end]);
        let mut span = collector.span(vc, blocks);
        span.start = span.start.max(collector.plan.block);
        let only = collector.luck.one_in(2).then_some(vc);
        rows.retain(|row| !span.contains(&row.at) || only.is_some_and(|vc| vc != row.vc));
        collector.note(Fault::Stopped, only, span, "");
    }
}

/// A device's clock is unset for a few polls.
pub(super) fn misdate<T>(collector: &mut Collector, rows: &mut [Row<T>]) {
    for vc in collector.victims(Fault::StrayTime) {
        let (blocks, stray) = (collector.luck.pick([1, 1, 2, 6]), collector.stray_time());
        let span = collector.span(vc, blocks);
        for row in rows.iter_mut().filter(|row| row.vc == vc && span.contains(&row.at)) {
            row.time = stray + row.at - span.start;
        }
        collector.note(Fault::StrayTime, Some(vc), span, &strftime(stray, "%Y"));
    }
}

/// The start of the name of a file that is read before the main one, or after it.
pub(super) fn second_file(collector: &mut Collector) -> &'static str {
    collector.luck.pick(["backup", "resent", "resent"])
}

/// A second file has some of the same keys, with values that `falsify` makes.
pub(super) fn contradict<T: Clone>(
    collector: &mut Collector,
    rows: &mut Vec<Row<T>>,
    falsify: impl Fn(&mut Row<T>),
) {
    for vc in collector.victims(Fault::ConflictingFiles) {
        let (blocks, file) = (collector.luck.pick([1, 4, 12]), second_file(collector));
        let span = collector.span(vc, blocks);
        let same = |row: &&Row<T>| row.vc == vc && row.file == "main" && span.contains(&row.at);
        let mut copies: Vec<_> =
            rows.iter().filter(same).map(|row| Row { file, ..row.clone() }).collect();
        copies.iter_mut().for_each(&falsify);
        if !copies.is_empty() {
            collector.note(Fault::ConflictingFiles, Some(vc), span, file);
        }
        rows.extend(copies);
    }
}
