//! The pipeline's `services`: groups of VCs, or of other services, that stand in for each other.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_core::figures::Measure;
use x147_core::marks::Marks;
use x147_core::protection::{self, NO_SPARE, Needs};
use x147_core::time::{Duration, Interval};
use x147_core::timeline::{Segment, Timeline, clip};
use x147_pipeline::{Assess, Service};
use x147_store::Result;
use x147_store::partition::Partition;

use crate::history::visit::{self, Labels};
use crate::history::{self, History, Vc};
use crate::view::View;

/// A prediction that would take more steps than this is not made.
const MOST_STEPS: usize = 100_000_000;

/// A VC's inventory row, while it was in force.
#[derive(Clone, Debug)]
pub struct Row {
    pub span: Interval,
    pub vc: Arc<str>,
    columns: Arc<[String]>,
    values: Arc<[Box<str>]>,
}

impl Row {
    /// Empty where there is none.
    pub fn get(&self, column: &str) -> &str {
        self.columns.iter().position(|known| known == column).map_or("", |at| &self.values[at])
    }
}

/// A VC or a service, either of which can be a member of a service or be under a contract.
#[derive(Clone, Debug)]
pub struct Member {
    /// The entry of `services` that made it, and what that needs. None for a VC.
    pub service: Option<(Arc<str>, Needs)>,
    pub name: Arc<str>,
    pub timeline: Timeline,
    /// Those of all the VCs in it.
    pub rows: Vec<Row>,
    pub members: Vec<Arc<Member>>,
}

/// What a service did in some time.
#[derive(Clone, Copy, Debug)]
pub struct Figures {
    pub measure: Measure,
    /// Those with scheduled time.
    pub members: u64,
    pub no_spare: Duration,
    /// The availability that it would have had if its members failed independently.
    pub if_independent: Option<f64>,
}

/// The parts of `timeline` in the time of `rows`.
pub fn during(timeline: &Timeline, rows: &[&Row]) -> Timeline {
    let spans = Interval::coalesce(rows.iter().map(|row| row.span).collect());
    spans.into_iter().flat_map(|span| clip(timeline.segments(), span)).collect()
}

impl Member {
    pub fn of_vc(vc: &Vc, labels: &Labels, columns: &Arc<[String]>) -> Self {
        let (name, mut timeline): (Arc<str>, _) = (vc.name.into(), Timeline::default());
        vc.marked(&mut timeline);
        let row = |(span, row)| Row {
            span,
            vc: Arc::clone(&name),
            columns: Arc::clone(columns),
            values: columns
                .iter()
                .map(|column| labels.selectable(column, vc, row).into())
                .collect(),
        };
        let rows = visit::stretches(vc, vc.history.period).map(row).collect();
        Self { service: None, name, timeline, rows, members: Vec::new() }
    }

    /// A VC's id, or `sites/London`.
    pub fn full_name(&self) -> String {
        match &self.service {
            Some((service, _)) if *service != self.name => format!("{service}/{}", self.name),
            _ => self.name.to_string(),
        }
    }

    /// Its rows that match `select`, by their value of the column `by`. Those that leave it empty are in no group.
    pub fn groups(
        &self,
        select: &BTreeMap<String, String>,
        by: Option<&str>,
    ) -> BTreeMap<&str, Vec<&Row>> {
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for row in &self.rows {
            let value = by.map(|by| row.get(by));
            if value != Some("") && select.iter().all(|(column, wanted)| row.get(column) == wanted)
            {
                groups.entry(value.unwrap_or_default()).or_default().push(row);
            }
        }
        groups
    }

    fn within(&self, span: Interval) -> impl Iterator<Item = Segment> {
        clip(self.timeline.segments(), span)
    }

    fn time_marked(&self, span: Interval, mark: Marks) -> Duration {
        self.within(span).filter(|it| it.marks.has(mark)).map(|it| it.interval().len()).sum()
    }

    /// None if it had no scheduled time in `span`.
    pub fn figures(&self, span: Interval, assess: &Assess) -> Option<Figures> {
        let measure = assess.measure_marked(self.within(span));
        let members = self
            .members
            .iter()
            .filter(|it| it.time_marked(span, Marks::SCHEDULED) > Duration::ZERO);
        (measure.tally.scheduled() > Duration::ZERO).then(|| Figures {
            measure,
            members: members.count() as u64,
            no_spare: self.time_marked(span, NO_SPARE),
            if_independent: self.if_independent(span, assess),
        })
    }

    /// Each member keeps its own availability over `span`. Members come and go, so the mean is over the stretches between.
    fn if_independent(&self, span: Interval, assess: &Assess) -> Option<f64> {
        let (mut members, mut edges) = (Vec::new(), Vec::new());
        for member in &self.members {
            let scheduled = member.within(span).filter(|it| it.marks.has(Marks::SCHEDULED));
            let scheduled = Interval::coalesce(scheduled.map(|it| it.interval()).collect());
            if !scheduled.is_empty() {
                edges.extend(scheduled.iter().flat_map(|span| [span.start, span.end]));
                members.push((assess.measure(member.within(span)).availability()?, member));
            }
        }
        edges.sort_unstable();
        edges.dedup();
        let needs = self.service.as_ref()?.1;
        let needed = needs.of(members.len() as u32) as usize;
        let steps = edges
            .len()
            .saturating_mul(members.len())
            .saturating_mul(needed.min(members.len() + 1 - needed));
        let (mut sum, mut time) = (0.0, 0.0);
        for pair in edges.windows(2).filter(|_| steps <= MOST_STEPS) {
            let present = members
                .iter()
                .filter(|(_, member)| member.timeline.at(pair[0]).has(Marks::SCHEDULED));
            let chances: Vec<f64> = present.map(|(availability, _)| *availability).collect();
            if !chances.is_empty() {
                let length = (pair[1] - pair[0]).seconds();
                sum += length
                    * protection::chance_of_at_least(
                        needs.of(chances.len() as u32) as usize,
                        &chances,
                    );
                time += length;
            }
        }
        (time > 0.0).then(|| sum / time)
    }
}

/// The VCs that services are made of, and the services that have been made so far.
pub struct Services {
    view: Arc<View>,
    vcs: Vec<Arc<Member>>,
    made: BTreeMap<String, Arc<[Arc<Member>]>>,
}

impl Services {
    pub fn load(view: &Arc<View>, period: Interval) -> Result<Self> {
        Self::load_with(view, period, Vec::new(), |_, _| {})
    }

    /// Its rows also have `columns`, and `change` may change each VC's timeline first.
    pub fn load_with(
        view: &Arc<View>,
        period: Interval,
        mut columns: Vec<String>,
        change: impl Fn(&Vc, &mut Timeline) + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut all = Self { view: Arc::clone(view), vcs: Vec::new(), made: BTreeMap::new() };
        if view.pipeline.services.is_empty() {
            return Ok(all);
        }
        view.check_services()?;
        columns.extend(
            view.pipeline
                .services
                .values()
                .flat_map(Service::columns)
                .map(|(_, column)| column.clone()),
        );
        columns.sort_unstable();
        columns.dedup();
        let (shared, own): (Arc<[String]>, _) = (columns.clone().into(), Arc::clone(view));
        let work = move |history: &History, ids| {
            let (labels, mut vcs) = (Labels::new(history, &shared), Vec::new());
            history.each_in_service(ids, |vc| {
                let mut member = Member::of_vc(&vc, &labels, &shared);
                let takes = |it: &Service| {
                    it.of.is_empty() && !member.groups(&it.select, it.by.as_deref()).is_empty()
                };
                if own.pipeline.services.values().any(takes) {
                    change(&vc, &mut member.timeline);
                    vcs.push(Arc::new(member));
                }
                Ok(())
            })?;
            Ok(vcs)
        };
        let stored: Vec<&str> = columns.iter().map(String::as_str).collect();
        history::scan(view, period, &Partition::ALL, &stored, work, &mut |more| {
            all.vcs.extend(more);
            Ok(())
        })?;
        all.vcs.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(all)
    }

    /// Those of every entry, in order of entry and name.
    pub fn all(&mut self) -> Vec<Arc<Member>> {
        let view = Arc::clone(&self.view);
        view.pipeline.services.keys().flat_map(|name| self.named(name).to_vec()).collect()
    }

    /// Those of one entry of the pipeline's `services`, in order of name.
    pub fn named(&mut self, entry: &str) -> Arc<[Arc<Member>]> {
        let view = Arc::clone(&self.view);
        let Some(service) =
            view.pipeline.services.get(entry).filter(|_| !self.made.contains_key(entry))
        else {
            return self.made.get(entry).cloned().unwrap_or_default();
        };
        let lower: Vec<_> = service.of.iter().flat_map(|name| self.named(name).to_vec()).collect();
        let mut groups: BTreeMap<&str, Vec<Arc<Member>>> = BTreeMap::new();
        for candidate in if service.of.is_empty() { &self.vcs } else { &lower } {
            for (value, rows) in candidate.groups(&service.select, service.by.as_deref()) {
                groups.entry(value).or_default().push(match rows.len() == candidate.rows.len() {
                    true => Arc::clone(candidate),
                    false => Arc::new(Member {
                        timeline: during(&candidate.timeline, &rows),
                        rows: rows.into_iter().cloned().collect(),
                        ..Member::clone(candidate)
                    }),
                });
            }
        }
        let entry: Arc<str> = entry.into();
        let make = |(value, members): (&str, Vec<Arc<Member>>)| {
            let segments = members.iter().flat_map(|member| member.timeline.segments()).copied();
            Arc::new(Member {
                service: Some((Arc::clone(&entry), service.needs)),
                name: if service.by.is_some() { value.into() } else { Arc::clone(&entry) },
                timeline: protection::compose(segments, service.needs),
                rows: members.iter().flat_map(|member| &member.rows).cloned().collect(),
                members,
            })
        };
        let made: Arc<[_]> = groups.into_iter().map(make).collect();
        self.made.insert(entry.to_string(), Arc::clone(&made));
        made
    }
}
