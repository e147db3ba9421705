//! Keeping timelines true to the records: noting what each change outdates, then redoing only that.

mod timelines;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use timelines::{Outdated, Updater};
use x147_core::block::BlockRules;
use x147_core::table::Table;
use x147_core::time::{Day, Interval};
use x147_store::catalog::{Catalog, DataFile, Delivery, Role, SourceId, sources};
use x147_store::columns::timestamps;
use x147_store::files::days::Days;
use x147_store::files::records::{Rows, Selection};
use x147_store::files::subjects::{FirstSeen, NEVER};
use x147_store::inventory::Contracts;
use x147_store::names::{IdSet, NameId, Names};
use x147_store::workers::Workers;
use x147_store::{Result, withdraw};

use crate::evidence::port_counters::{self, Link};
use crate::evidence::{self, Derived, Evidence, has_timelines};
use crate::reduce::{Judging, Reduced};
use crate::replay::{Editor, Redo};
use crate::window::ReplayWindow;

/// One table's new records, as ingest leaves them.
#[derive(Default)]
pub struct NewRecords {
    pub files: Vec<DataFile>,
    pub first_seen: FirstSeen,
    /// `None` if the table has no reducer, or it outgrew its memory.
    pub reduced: Option<Reduced>,
}

/// Edits a catalogue's records and then, in [`Assessor::finish`], everything derived from them.
pub struct Assessor<'a> {
    pub catalog: &'a mut Catalog,
    pub names: Names,
    pub judging: Judging,
    workers: &'a Workers,
    has_contracts: bool,
    outdated: BTreeMap<Table, Outdated>,
    changed_days: BTreeMap<SourceId, BTreeSet<Day>>,
    arrived: BTreeMap<Table, Vec<FirstSeen>>,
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
        let (names, outdated, changed_days, arrived, withdrawn, shrunk) = Default::default();
        Ok(Self {
            catalog,
            names,
            judging,
            workers,
            has_contracts: false,
            outdated,
            changed_days,
            arrived,
            withdrawn,
            shrunk,
        })
    }

    pub fn window(&self, table: Table) -> ReplayWindow {
        evidence::replay_window(table, &self.judging.sources)
    }

    fn editor(&mut self) -> Editor<'_> {
        let Self { catalog, workers, names, judging, .. } = self;
        Editor { catalog, workers, names, judging }
    }

    fn links(&mut self) -> Result<Vec<(Table, Vec<Link>)>> {
        evidence::all().map(|kind| Ok((kind.table(), kind.links(&mut self.editor())?))).collect()
    }

    /// Has the verdicts of a table worked out again over `spans`, for some VCs or all.
    pub fn redo(&mut self, table: Table, spans: Vec<Interval>, vcs: Option<Arc<IdSet>>) {
        if has_timelines(table)
            && !spans.is_empty()
            && vcs.as_ref().is_none_or(|vcs| !vcs.is_empty())
        {
            self.outdated
                .entry(table)
                .or_default()
                .redo
                .push(Redo { spans: Interval::coalesce(spans), vcs });
        }
    }

    /// Has all that is derived from a table's records over `span` worked out again.
    pub fn redo_all(&mut self, table: Table, span: Interval) -> Result<()> {
        self.redo(table, vec![span], None);
        if evidence::is(table, |kind| kind.derived() == Derived::Changes) {
            for file in self.catalog.records(table, span.intersect(self.catalog.unexpired()))? {
                self.changed_days.entry(file.source.unwrap_or(0)).or_default().extend(file.day);
            }
        }
        Ok(())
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
        let tables: Vec<Table> = evidence::all()
            .filter(|kind| kind.uses_contracts())
            .map(Evidence::table)
            .filter(|table| self.catalog.sources_of(*table).next().is_some())
            .collect();
        if !tables.is_empty() {
            self.load_contracts()?;
        }
        let old_links = self.links()?;
        change(self)?;
        for ((table, old), (_, new)) in old_links.into_iter().zip(self.links()?) {
            let (spans, relinked) = port_counters::changes(old, new);
            self.redo(table, spans, Some(Arc::new(relinked)));
        }
        let old = std::mem::take(&mut self.judging.contracts);
        self.has_contracts = false;
        let mut affected = IdSet::default();
        for table in tables {
            self.load_contracts()?;
            if self.judging.contracts.is_empty() && !old.is_empty() {
                // With no inventory every VC counts again, and none has a contract.
                self.redo(table, vec![Interval::ALWAYS], None);
            }
            let changes: Vec<_> = self.judging.contracts.changes_from(&old).collect();
            let first_seen = if changes.is_empty() {
                FirstSeen::default()
            } else {
                FirstSeen::load(self.catalog, table, &mut self.names)?
            };
            let recorded = changes.into_iter().map(|(vc, span)| {
                (vc, Interval::new(span.start.max(first_seen.get(vc)), span.end))
            });
            let (vcs, spans): (Vec<NameId>, Vec<Interval>) =
                recorded.filter(|(_, span)| !span.is_empty()).unzip();
            let (window, longest) = (self.window(table), self.catalog.head.longest_block);
            vcs.iter().for_each(|vc| affected.insert(*vc));
            self.redo(
                table,
                spans.into_iter().map(|span| window.around(span, longest)).collect(),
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
            let (window, unexpired) = (self.window(table), self.catalog.unexpired());
            let spans: Vec<_> = deliveries
                .iter()
                .filter_map(|delivery| {
                    Some(window.around(delivery.time_range?, longest.max(delivery.longest)))
                })
                .collect();
            for span in &spans {
                self.withdrawn
                    .entry(table)
                    .and_modify(|all| *all = all.hull(*span))
                    .or_insert(*span);
                if evidence::is(table, |kind| kind.derived() == Derived::Changes) {
                    let changes = self.catalog.dated(span.intersect(unexpired), |file| {
                        file.is(Role::Changes, table) && file.source == Some(source)
                    })?;
                    self.changed_days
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
    pub fn add(
        &mut self,
        table: Table,
        NewRecords { files, first_seen, reduced }: NewRecords,
    ) -> Result<()> {
        let window = self.window(table);
        let touched: Vec<Interval> = files.iter().map(|file| window.of_file(file)).collect();
        match reduced {
            None => self.redo(table, touched, None),
            Some(Reduced { layers, disordered }) => {
                let mut overlaps = Vec::new();
                for new in &files {
                    overlaps.extend(
                        window
                            .files(self.catalog, window.of_file(new))?
                            .iter()
                            .filter_map(|old| window.overlap(old, new)),
                    );
                }
                self.redo(table, overlaps, Some(Arc::new(first_seen.named().collect())));
                self.redo(table, touched.clone(), Some(Arc::new(disordered)));
                let outdated = self.outdated.entry(table).or_default();
                outdated.fresh.push(layers);
                outdated.touched.extend(touched);
            }
        }
        for file in files {
            let source = file.source.unwrap_or(0);
            if evidence::is(table, |kind| kind.derived() == Derived::Changes) {
                self.changed_days.entry(source).or_default().extend(file.day);
            } else if table == Table::Accounting {
                self.catalog.head.longest_block = self.catalog.head.longest_block.max(file.longest);
            }
            let mut stretches = self.catalog.stretches(source)?;
            if file.day.is_some() {
                stretches.add(file.time_range, file.rows);
            }
            let known = self.catalog.source_mut(source)?;
            known.span =
                Some(known.span.map_or(file.time_range, |span| span.hull(file.time_range)));
            known.stretches = stretches;
            self.catalog.add(file)?;
        }
        self.arrived.entry(table).or_default().push(first_seen);
        Ok(())
    }

    /// Brings everything derived up to date, telling `progress` of each day. Returns the days assessed.
    pub fn finish(mut self, progress: &dyn Fn(Table, Day)) -> Result<BTreeSet<Day>> {
        let mut assessed = BTreeSet::new();
        for (table, outdated) in std::mem::take(&mut self.outdated) {
            let Some(kind) = evidence::of(table) else { continue };
            let _phase =
                tracing::info_span!("assess", %table, replays = outdated.redo.len()).entered();
            if !outdated.redo.is_empty() && kind.uses_contracts() {
                self.load_contracts()?;
            }
            let (mut updater, mut store) =
                (Updater { editor: self.editor(), kind }, Days::default());
            for day in updater.days(&outdated)? {
                progress(table, day);
                updater.update(&mut store, &outdated, day)?;
                assessed.insert(day);
            }
        }
        for (source, days) in std::mem::take(&mut self.changed_days) {
            let table = self.catalog.source_mut(source)?.table;
            let _phase = tracing::info_span!("assess", %table, days = days.len()).entered();
            days.first().into_iter().for_each(|day| progress(table, *day));
            if let Some(kind) = evidence::of(table) {
                kind.redo_changes(&mut self.editor(), source, &days)?;
            }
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
                .map(|file| file.time_range)
                .reduce(Interval::hull);
            let stretches = self.catalog.stretches_of_files(source)?;
            let known = self.catalog.source_mut(source)?;
            (known.span, known.stretches) = (span, stretches);
        }
        Ok(assessed)
    }

    fn update_subjects(&mut self, table: Table) -> Result<()> {
        let (arrived, withdrawn) =
            (self.arrived.remove(&table).unwrap_or_default(), self.withdrawn.remove(&table));
        if arrived.is_empty() && withdrawn.is_none() {
            return Ok(());
        }
        let mut first_seen = FirstSeen::load(self.catalog, table, &mut self.names)?;
        // A subject first seen in withdrawn rows may now have no record at all: look for it again.
        let gone = withdrawn.map(|span| {
            if table.is_register() { span } else { span.intersect(self.catalog.unexpired()) }
        });
        let mut sought: BTreeSet<NameId> = first_seen
            .named()
            .filter(|id| gone.is_some_and(|gone| gone.contains(first_seen.get(*id))))
            .collect();
        let rewrite = !sought.is_empty();
        if let Some(gone) = gone.filter(|_| rewrite) {
            sought.iter().for_each(|id| first_seen.0[*id as usize] = NEVER);
            let onward = Interval::new(gone.start, Interval::ALWAYS.end);
            for files in self.catalog.records(table, onward)?.chunk_by(|a, b| a.day == b.day) {
                for read in Selection::new(table, files.to_vec(), onward)
                    .only([""; 0])
                    .read(&self.catalog.lake, self.workers)
                {
                    let rows = read.and_then(|(source, batch)| {
                        Rows::new(table, source, batch, &mut self.names)
                    })?;
                    first_seen.note(
                        &rows.subjects,
                        timestamps(&rows.batch, table.time())?,
                        self.names.len(),
                    );
                }
                sought.retain(|id| first_seen.get(*id) == NEVER);
                if sought.is_empty() {
                    break;
                }
            }
        }
        let mut earlier = Vec::new();
        for new in &arrived {
            let (ids, times): (Vec<_>, Vec<_>) = new
                .named()
                .map(|id| (id, new.get(id)))
                .filter(|(id, time)| *time < first_seen.get(*id))
                .unzip();
            first_seen.note(&ids, &times, self.names.len());
            earlier.extend(ids);
        }
        first_seen.save(self.catalog, table, &self.names, (!rewrite).then_some(earlier))
    }
}
