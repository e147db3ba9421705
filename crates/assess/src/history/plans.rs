//! When each VC was meant to be in service: inventory, schedules and maintenance.

use arrow::array::{Array, StringArray};
use x147_core::marks::Marks;
use x147_core::schedule::Schedule;
use x147_core::service::MaintenancePolicy;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, Timeline, clip};
use x147_store::columns::timestamps;
use x147_store::corrections::LatestWins;
use x147_store::files::records::Selection;
use x147_store::grouped::Timelines;
use x147_store::inventory::{Inventory, Term};
use x147_store::names::{NameId, Names};
use x147_store::{Error, Result};

use crate::view::View;

pub struct Plans {
    period: Interval,
    always: Timeline,
    /// By name, in order.
    schedules: Vec<(String, Timeline)>,
    schedule_of: Option<StringArray>,
    /// Whether each inventory row counts.
    counts: Option<Vec<bool>>,
    everyones_windows: Timeline,
    own_windows: Timelines,
    /// Recurring windows, with whether each inventory row is subject to them.
    selective_windows: Vec<(Timeline, Vec<bool>)>,
}

/// The inventory's columns that plans depend on.
pub fn columns(view: &View) -> Vec<&str> {
    let selected =
        view.pipeline.recurring_maintenance().iter().flat_map(|window| window.select.keys());
    selected.chain(view.only.keys()).map(String::as_str).chain(["schedule"]).collect()
}

impl Plans {
    pub fn load(
        view: &View,
        period: Interval,
        inventory: Option<&Inventory>,
        names: &Names,
    ) -> Result<Self> {
        let marked = |schedule: &Schedule, marks| {
            Timeline::from_iter(
                schedule.within(period).into_iter().map(|hours| Segment::new(hours, marks)),
            )
        };
        let matching = |wanted| {
            inventory.map_or(Ok(Vec::new()), |inventory| inventory.matching(wanted, names))
        };
        let (mut everyones, mut own, mut selective) = (Vec::new(), Vec::new(), Vec::new());
        if view.pipeline.assess.maintenance != MaintenancePolicy::Ignore {
            let starts_before = Interval::new(Interval::ALWAYS.start, period.end);
            let selection = Selection::new(
                Table::Maintenance,
                view.catalog.records(Table::Maintenance, starts_before)?,
                starts_before,
            )
            .only(["end"]);
            let latest = LatestWins {
                catalog: &view.catalog,
                workers: &view.workers,
                selection: &selection,
            };
            latest.each(&mut Names::default(), &|_| true, &mut |rows, listed| {
                let (starts, ends) =
                    (timestamps(&rows.batch, "start")?, timestamps(&rows.batch, "end")?);
                for ((vc, start), end) in rows
                    .subjects
                    .iter()
                    .zip(starts)
                    .zip(ends)
                    .filter(|(_, end)| **end > period.start)
                {
                    let window = Segment::new(
                        Interval::new(*start, *end).intersect(period),
                        Marks::MAINTENANCE,
                    );
                    match listed.name(*vc) {
                        "" => everyones.push(window),
                        vc => own.extend(names.find(vc).map(|vc| (vc, window))),
                    }
                }
                Ok(())
            })?;
            view.check_windows()?;
            for window in view.pipeline.recurring_maintenance() {
                let hours = marked(&window.schedule, Marks::MAINTENANCE);
                if window.select.is_empty() {
                    everyones.extend(hours.segments());
                } else {
                    selective.push((hours, matching(&window.select)?));
                }
            }
        }
        Ok(Self {
            period,
            always: Timeline::from_iter([Segment::new(
                period,
                Marks::SCHEDULED.when(inventory.is_some() || view.only.is_empty()),
            )]),
            schedules: view
                .pipeline
                .schedules
                .iter()
                .map(|(name, schedule)| (name.clone(), marked(schedule, Marks::SCHEDULED)))
                .collect(),
            schedule_of: inventory.and_then(|inventory| inventory.text("schedule")).cloned(),
            counts: (!view.only.is_empty()).then(|| matching(&view.only)).transpose()?,
            everyones_windows: Timeline::from_iter(everyones),
            own_windows: Timelines::superimposed(vec![own]),
            selective_windows: selective,
        })
    }

    fn hours(&self, row: usize, vc: impl Fn() -> String) -> Result<&Timeline> {
        let Some(name) = self
            .schedule_of
            .as_ref()
            .filter(|names| names.is_valid(row))
            .map(|names| names.value(row))
        else {
            return Ok(&self.always);
        };
        let found = self.schedules.binary_search_by(|(known, _)| known.as_str().cmp(name));
        found.map(|index| &self.schedules[index].1).map_err(|_| {
            Error::Refused(format!("the inventory gives VC {:?} the schedule {name:?}, which the pipeline does not have. Add it under `schedules`, or correct the inventory", vc()))
        })
    }

    /// Whether the row is in force at some time of `span`, and the view counts it.
    pub fn counts(&self, term: &Term, span: Interval) -> bool {
        term.interval().overlaps(span)
            && self.counts.as_ref().is_none_or(|counts| counts[term.row as usize])
    }

    /// Replaces `plan` with the VC's scheduled time and maintenance. Returns its last inventory row in force.
    /// `terms` is `None` when there is no inventory.
    pub fn plan(
        &self,
        vc: NameId,
        names: &Names,
        terms: Option<&[Term]>,
        plan: &mut Timeline,
        scratch: &mut Timeline,
    ) -> Result<Option<u32>> {
        let mut unite = |plan: &mut Timeline, windows: &[Segment]| {
            if !windows.is_empty() && !plan.is_empty() {
                scratch.combine(plan.segments(), windows, |plan, window| plan | window);
                std::mem::swap(plan, scratch);
            }
        };
        plan.clear();
        let mut last = None;
        if terms.is_none() {
            plan.extend(self.always.segments().iter().copied());
        }
        let counts = |term: &&Term| self.counts(term, self.period);
        for term in terms.unwrap_or_default().iter().filter(counts) {
            let row = term.row as usize;
            plan.extend(clip(
                self.hours(row, || names.name(vc).to_owned())?.segments(),
                term.interval(),
            ));
            for (windows, _) in self.selective_windows.iter().filter(|(_, subject)| subject[row]) {
                unite(plan, &clip(windows.segments(), term.interval()).collect::<Vec<_>>());
            }
            last = Some(term.row);
        }
        unite(plan, self.everyones_windows.segments());
        unite(plan, self.own_windows.get(vc));
        Ok(last)
    }
}
