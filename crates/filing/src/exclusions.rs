//! How much time each named exclusion took.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;
use x147_assess::evidence::tickets::TicketsByVc;
use x147_assess::history::Vc;
use x147_assess::history::visit::{self, Labels};
use x147_assess::view::View;
use x147_core::figures::TotalTime;
use x147_core::marks::Marks;
use x147_core::service::MaintenancePolicy;
use x147_core::table::Table;
use x147_core::time::{Duration, Interval, Timestamp};
use x147_core::timeline::{Segment, clip};
use x147_report::figures::{Exclusion, ExclusionKind};
use x147_sql::{Argument, Session};
use x147_store::Result;

use crate::rows::{self, sql};

/// Windows by their reason, which is empty if none was given. Each list is sorted and apart.
type Windows = BTreeMap<String, Vec<Interval>>;

pub struct Exclusions {
    view: Arc<View>,
    period: Interval,
    everyones: Windows,
    own: foldhash::HashMap<String, Windows>,
    /// The hours of each of the pipeline's recurring windows.
    recurring: Vec<Vec<Interval>>,
    tickets: TicketsByVc,
    taken: Taken,
}

/// VCs and their time, by kind and name.
#[derive(Default)]
struct Taken(BTreeMap<ExclusionKind, BTreeMap<String, (u64, TotalTime)>>);

impl Taken {
    fn add(&mut self, kind: ExclusionKind, name: &str, length: Duration) {
        if length > Duration::ZERO {
            let names = self.0.entry(kind).or_default();
            let sums = match names.get_mut(name) {
                Some(sums) => sums,
                None => names.entry(name.to_owned()).or_default(),
            };
            *sums = (sums.0 + 1, sums.1 + length);
        }
    }
}

/// The time with these marks that lies in `spans`, which must be apart.
fn marked(
    timeline: &[Segment],
    marks: Marks,
    spans: impl IntoIterator<Item = Interval>,
) -> Duration {
    let inside = spans.into_iter().flat_map(|span| clip(timeline, span));
    inside.filter(|segment| segment.marks.has(marks)).map(|segment| segment.interval().len()).sum()
}

impl Exclusions {
    pub fn load(session: &Session, period: Interval) -> Result<Self> {
        #[derive(Deserialize)]
        struct Window {
            vc_id: Option<String>,
            start_us: Timestamp,
            end_us: Timestamp,
            reason: Option<String>,
        }
        let view = Arc::clone(&session.view);
        let (mut everyones, mut own) = (Windows::new(), foldhash::HashMap::<_, Windows>::default());
        if view.has(Table::Maintenance)
            && view.pipeline.assess.maintenance != MaintenancePolicy::Ignore
        {
            let bounds = [
                ("start", Argument::Integer(period.start.micros())),
                ("end", Argument::Integer(period.end.micros())),
            ];
            for Window { vc_id, start_us, end_us, reason } in
                rows::read(session, sql!("report/maintenance"), &bounds)?
            {
                let windows = vc_id.map_or(&mut everyones, |vc| own.entry(vc).or_default());
                windows
                    .entry(reason.unwrap_or_default())
                    .or_default()
                    .push(Interval::new(start_us, end_us));
            }
        }
        for windows in own.values_mut().chain([&mut everyones]).flat_map(BTreeMap::values_mut) {
            *windows = Interval::coalesce(std::mem::take(windows));
        }
        let mut recurring = Vec::new();
        for window in view.pipeline.recurring_maintenance() {
            recurring.push(window.schedule.within(period));
        }
        let tickets = if view.pipeline.excluded_causes().is_empty() {
            TicketsByVc::default()
        } else {
            TicketsByVc::load(&view, period, |_, ticket| ticket.excluded)?
        };
        Ok(Self { view, period, everyones, own, recurring, tickets, taken: Taken::default() })
    }

    pub fn columns(&self) -> impl Iterator<Item = String> {
        let selected = self
            .view
            .pipeline
            .recurring_maintenance()
            .iter()
            .flat_map(|window| window.select.keys());
        selected.chain(self.view.only.keys()).cloned().chain(["schedule".to_owned()])
    }

    pub fn add(&mut self, vc: &Vc, labels: &Labels) {
        let own = self.own.get(vc.name);
        for (reason, windows) in self
            .everyones
            .iter()
            .filter(|(reason, _)| own.is_none_or(|own| !own.contains_key(*reason)))
        {
            self.taken.add(
                ExclusionKind::Maintenance,
                reason,
                marked(vc.timeline, Marks::MAINTENANCE, windows.iter().copied()),
            );
        }
        for (reason, windows) in own.into_iter().flatten() {
            let all = Interval::coalesce(
                windows
                    .iter()
                    .chain(self.everyones.get(reason).into_iter().flatten())
                    .copied()
                    .collect(),
            );
            self.taken.add(
                ExclusionKind::Maintenance,
                reason,
                marked(vc.timeline, Marks::MAINTENANCE, all),
            );
        }
        for (window, hours) in
            self.view.pipeline.recurring_maintenance().iter().zip(&self.recurring)
        {
            let subject = visit::stretches(vc, self.period)
                .filter(|(_, row)| labels.matches(&window.select, vc, *row));
            let spans =
                subject.flat_map(|(span, _)| hours.iter().map(move |hours| hours.intersect(span)));
            self.taken.add(
                ExclusionKind::RecurringMaintenance,
                &window.name,
                marked(vc.timeline, Marks::MAINTENANCE, spans),
            );
        }

        let mut causes: BTreeMap<&str, Vec<Interval>> = BTreeMap::new();
        for ticket in self.tickets.of(vc.name) {
            causes.entry(&ticket.cause).or_default().push(ticket.span);
        }
        for (cause, spans) in causes {
            self.taken.add(
                ExclusionKind::TicketCause,
                cause,
                marked(vc.timeline, Marks::SCHEDULED, Interval::coalesce(spans)),
            );
        }

        let mut closed = BTreeMap::new();
        for (span, row) in visit::stretches(vc, self.period)
            .filter(|(_, row)| labels.matches(&self.view.only, vc, *row))
        {
            if let Some(schedule) = labels.get("schedule", row) {
                // The timeline's gaps are the time outside the schedule.
                *closed.entry(schedule).or_default() +=
                    span.len() - marked(vc.timeline, Marks::NONE, [span]);
            }
        }
        closed.into_iter().for_each(|(schedule, length)| {
            self.taken.add(ExclusionKind::Schedule, &schedule, length)
        });
    }

    /// The longest first, whatever their kind, so that a page that cannot hold them all has those that matter.
    pub fn list(&self) -> Vec<Exclusion> {
        let mut all = Vec::new();
        for (kind, names) in &self.taken.0 {
            all.extend(names.iter().map(|(name, (vcs, length))| {
                let name = Some(name.clone()).filter(|name| !name.is_empty());
                Exclusion { kind: *kind, name, vcs: *vcs, time_s: length.seconds() }
            }));
        }
        all.sort_by(|a, b| b.time_s.total_cmp(&a.time_s));
        all
    }
}
