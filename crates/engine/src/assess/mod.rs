//! Keeping timelines true to the records: noting what each change outdates, then redoing only that.

pub(crate) mod blocks;
pub(crate) mod fold;
pub(crate) mod polls;
mod ports;
pub(crate) mod reach;
pub(crate) mod status;
mod timelines;
pub(crate) mod withdraw;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fold::{Fold, Folded, Judging, Vcs};
use reach::Reach;
use timelines::{Outdated, Redo, Updater};
use x147_core::block::BlockRules;
use x147_core::table::Table;
use x147_core::time::{Day, Interval};

use crate::catalog::{Catalog, DataFile, Delivery, Role, SourceId};
use crate::columns::{Times, required};
use crate::inventory::Contracts;
use crate::names::{Key, Names};
use crate::storage::days::Days;
use crate::storage::records::{Rows, Selection};
use crate::storage::subjects::{Firsts, NEVER};
use crate::workers::Workers;
use crate::{Result, sources};

/// The tables whose verdicts depend on thresholds and contracts.
pub(crate) const JUDGED_BY_BLOCK: [Table; 2] = [Table::Accounting, Table::Counters];

/// Whether a table's verdicts are stored, and so can be outdated.
pub(crate) fn has_timelines(table: Table) -> bool {
    table == Table::PortCounters || Fold::new(table).is_some()
}

/// One table's new records, as ingest leaves them.
#[derive(Default)]
pub(crate) struct Arrival {
    pub files: Vec<DataFile>,
    pub firsts: Firsts,
    /// `None` if the table has no fold, or it outgrew its memory.
    pub folded: Option<Folded>,
}

/// Edits a catalogue's records and then, in [`Assessor::finish`], everything derived from them.
pub(crate) struct Assessor<'a> {
    pub catalog: &'a mut Catalog,
    pub names: Names,
    pub judging: Judging,
    workers: &'a Workers,
    has_contracts: bool,
    outdated: BTreeMap<Table, Outdated>,
    status_days: BTreeMap<SourceId, BTreeSet<Day>>,
    arrived: BTreeMap<Table, Vec<Firsts>>,
    withdrawn: BTreeMap<Table, Interval>,
    shrunk: BTreeSet<SourceId>,
}

impl<'a> Assessor<'a> {
    pub fn new(catalog: &'a mut Catalog, workers: &'a Workers, rules: BlockRules) -> Result<Self> {
        let judging = Judging {
            rules,
            sources: sources::stored(&catalog.head)?,
            contracts: Contracts::default(),
        };
        let (names, outdated, status_days, arrived, withdrawn, shrunk) = Default::default();
        Ok(Self {
            catalog,
            names,
            judging,
            workers,
            has_contracts: false,
            outdated,
            status_days,
            arrived,
            withdrawn,
            shrunk,
        })
    }

    fn reach(&self, table: Table) -> Reach {
        Reach::of(table, &self.judging.sources)
    }

    /// Has the verdicts of a table worked out again over `windows`, for some VCs or all.
    pub fn redo(&mut self, table: Table, windows: Vec<Interval>, vcs: Option<Arc<Vcs>>) {
        if has_timelines(table)
            && !windows.is_empty()
            && vcs.as_ref().is_none_or(|vcs| !vcs.is_empty())
        {
            self.outdated
                .entry(table)
                .or_default()
                .redo
                .push(Redo { windows: Interval::coalesce(windows), vcs });
        }
    }

    pub fn load_contracts(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.has_contracts, true) {
            self.judging.contracts = Contracts::load(self.catalog, self.workers, &mut self.names)?;
        }
        Ok(())
    }

    /// Runs `change`, which may alter the inventory. Returns how many VCs it leaves to be judged again.
    pub fn changing_inventory(
        &mut self,
        change: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<usize> {
        let tables: Vec<Table> = JUDGED_BY_BLOCK
            .into_iter()
            .filter(|table| self.catalog.sources_of(*table).next().is_some())
            .collect();
        if !tables.is_empty() {
            self.load_contracts()?;
        }
        let old_links = ports::links(self.catalog, self.workers, &mut self.names)?;
        change(self)?;
        let links = ports::links(self.catalog, self.workers, &mut self.names)?;
        let (windows, relinked) = ports::changes(old_links, links);
        self.redo(Table::PortCounters, windows, Some(Arc::new(relinked)));
        let old = std::mem::take(&mut self.judging.contracts);
        self.has_contracts = false;
        let mut affected = Vcs::default();
        for table in tables {
            self.load_contracts()?;
            if self.judging.contracts.is_empty() && !old.is_empty() {
                // With no inventory every VC counts again, and none has a contract.
                self.redo(table, vec![Interval::ALWAYS], None);
            }
            let changes: Vec<_> = self.judging.contracts.changes_from(&old).collect();
            let firsts = if changes.is_empty() {
                Firsts::default()
            } else {
                Firsts::load(self.catalog, table, &mut self.names)?
            };
            let recorded = changes
                .into_iter()
                .map(|(vc, span)| (vc, Interval::new(span.start.max(firsts.get(vc)), span.end)));
            let (vcs, spans): (Vec<Key>, Vec<Interval>) =
                recorded.filter(|(_, span)| !span.is_empty()).unzip();
            let (reach, longest) = (self.reach(table), self.catalog.head.longest_block);
            vcs.iter().for_each(|vc| affected.insert(*vc));
            self.redo(
                table,
                spans.into_iter().map(|span| reach.around(span, longest)).collect(),
                Some(Arc::new(vcs.into_iter().collect())),
            );
        }
        Ok(affected.iter().count())
    }

    /// Removes the rows of these deliveries. The ledger is the caller's to update.
    pub fn withdraw(&mut self, deliveries: &[Delivery]) -> Result<()> {
        let mut deliveries = deliveries.to_vec();
        deliveries.sort_by_key(|delivery| delivery.source);
        for deliveries in deliveries.chunk_by(|a, b| a.source == b.source) {
            let source = deliveries[0].source;
            let table = self.catalog.source_mut(source)?.table;
            let longest =
                withdraw::remove_rows(self.catalog, self.workers, table, source, deliveries)?;
            self.shrunk.insert(source);
            let (reach, unexpired) = (self.reach(table), self.catalog.unexpired());
            let spans: Vec<_> = deliveries
                .iter()
                .filter_map(|delivery| {
                    Some(reach.around(delivery.keys?, longest.max(delivery.longest)))
                })
                .collect();
            for span in &spans {
                self.withdrawn
                    .entry(table)
                    .and_modify(|all| *all = all.hull(*span))
                    .or_insert(*span);
                if table == Table::Status {
                    let changes = self.catalog.dated(span.intersect(unexpired), |file| {
                        file.is(Role::Changes, table) && file.source == Some(source)
                    })?;
                    self.status_days
                        .entry(source)
                        .or_default()
                        .extend(changes.iter().filter_map(|file| file.day));
                }
            }
            self.redo(table, spans, None);
        }
        Ok(())
    }

    /// Adds new record files, and notes where they may correct or continue the records already there.
    pub fn add(&mut self, table: Table, Arrival { files, firsts, folded }: Arrival) -> Result<()> {
        let reach = self.reach(table);
        let touched: Vec<Interval> = files.iter().map(|file| reach.of_file(file)).collect();
        match folded {
            None => self.redo(table, touched, None),
            Some(Folded { layers, disordered }) => {
                let mut shared = Vec::new();
                for new in &files {
                    shared.extend(
                        reach
                            .files(self.catalog, reach.of_file(new))?
                            .iter()
                            .filter_map(|old| reach.shared(old, new)),
                    );
                }
                self.redo(table, shared, Some(Arc::new(firsts.named().collect())));
                self.redo(table, touched.clone(), Some(Arc::new(disordered)));
                let outdated = self.outdated.entry(table).or_default();
                outdated.fresh.push(layers);
                outdated.touched.extend(touched);
            }
        }
        for file in files {
            let source = file.source.unwrap_or(0);
            if table == Table::Status {
                self.status_days.entry(source).or_default().extend(file.day);
            } else if table == Table::Accounting {
                self.catalog.head.longest_block = self.catalog.head.longest_block.max(file.longest);
            }
            let span = &mut self.catalog.source_mut(source)?.span;
            *span = Some(span.map_or(file.keys, |span| span.hull(file.keys)));
            self.catalog.add(file)?;
        }
        self.arrived.entry(table).or_default().push(firsts);
        Ok(())
    }

    /// Brings everything derived up to date, telling `progress` of each day. Returns the days assessed.
    pub fn finish(mut self, progress: &dyn Fn(Table, Day)) -> Result<BTreeSet<Day>> {
        let mut assessed = BTreeSet::new();
        for (table, outdated) in std::mem::take(&mut self.outdated) {
            if !outdated.redo.is_empty() && JUDGED_BY_BLOCK.contains(&table) {
                self.load_contracts()?;
            }
            let (reach, mut store) = (self.reach(table), Days::default());
            let mut updater = Updater {
                catalog: self.catalog,
                workers: self.workers,
                names: &mut self.names,
                judging: &self.judging,
                reach,
            };
            for day in updater.days(&outdated)? {
                progress(table, day);
                updater.update(&mut store, &outdated, day)?;
                assessed.insert(day);
            }
        }
        for (source, days) in std::mem::take(&mut self.status_days) {
            days.first().into_iter().for_each(|day| progress(Table::Status, *day));
            status::assess(self.catalog, self.workers, &mut self.names, source, &days)?;
            assessed.extend(days);
        }
        for table in Table::ALL.into_iter().filter(|table| table.is_evidence()) {
            self.update_subjects(table)?;
        }
        for source in std::mem::take(&mut self.shrunk) {
            let files =
                self.catalog.all_files()?.into_iter().filter(|file| file.source == Some(source));
            let span = files
                .filter(|file| matches!(file.role, Role::Records | Role::Changes))
                .map(|file| file.keys)
                .reduce(Interval::hull);
            self.catalog.source_mut(source)?.span = span;
        }
        Ok(assessed)
    }

    fn update_subjects(&mut self, table: Table) -> Result<()> {
        let (arrived, withdrawn) =
            (self.arrived.remove(&table).unwrap_or_default(), self.withdrawn.remove(&table));
        if arrived.is_empty() && withdrawn.is_none() {
            return Ok(());
        }
        let mut firsts = Firsts::load(self.catalog, table, &mut self.names)?;
        // A subject first seen in withdrawn rows may now have no record at all: look for it again.
        let gone = withdrawn.map(|span| {
            if table.is_register() { span } else { span.intersect(self.catalog.unexpired()) }
        });
        let mut sought: BTreeSet<Key> = firsts
            .named()
            .filter(|key| gone.is_some_and(|gone| gone.contains(firsts.get(*key))))
            .collect();
        let rewrite = !sought.is_empty();
        if let Some(gone) = gone.filter(|_| rewrite) {
            sought.iter().for_each(|key| firsts.0[*key as usize] = NEVER);
            let onward = Interval::new(gone.start, Interval::ALWAYS.end);
            for files in self.catalog.records(table, onward)?.chunk_by(|a, b| a.day == b.day) {
                for read in Selection::new(table, files.to_vec(), onward)
                    .only([""; 0])
                    .read(&self.catalog.lake, self.workers)
                {
                    let rows = read.and_then(|(source, batch)| {
                        Rows::new(table, source, batch, &mut self.names)
                    })?;
                    firsts.note(
                        &rows.subjects,
                        required::<Times>(&rows.batch, table.time())?.values(),
                        self.names.len(),
                    );
                }
                sought.retain(|key| firsts.get(*key) == NEVER);
                if sought.is_empty() {
                    break;
                }
            }
        }
        let mut earlier = Vec::new();
        for arrival in &arrived {
            let (keys, times): (Vec<_>, Vec<_>) = arrival
                .named()
                .map(|key| (key, arrival.get(key)))
                .filter(|(key, time)| *time < firsts.get(*key))
                .unzip();
            firsts.note(&keys, &times, self.names.len());
            earlier.extend(keys);
        }
        firsts.save(self.catalog, table, &self.names, (!rewrite).then_some(earlier))
    }
}
