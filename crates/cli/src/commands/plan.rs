//! `x147 plan`.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Int64Array, RecordBatch};
use x147_core::marks::Marks;
use x147_core::period::Period;
use x147_core::sampling::conditions::{FEWEST_TESTS, TEST_LENGTH};
use x147_core::sampling::plan::{Design, MOST, Planner};
use x147_core::schedule::Schedule;
use x147_core::service::MaintenancePolicy;
use x147_core::time::{Duration, Interval};
use x147_core::timeline::{Segment, Timeline};
use x147_core::zone::Zone;
use x147_pipeline::Pipeline;

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::output::{self, Format};

/// Plan the test times of X.147 Appendix I
///
/// Prints five-minute tests for availability (I.2) or, with --mtbso, intervals of back-to-back tests
/// for MTBSO (I.3). It needs no lake. If there is a pipeline file, it follows its time zone and
/// keeps out of the recurring maintenance that applies to every VC.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  x147 plan --period 2026-H2 --samples 300 --seed 7 --format csv
  x147 plan --period 2026-H2 --mtbso 20d --length 2h --seed 7")]
pub struct Arguments {
    /// When to test, such as 2026-H2 or 2026-07-01/2027-01-01
    #[arg(long, value_name = "PERIOD")]
    period: String,
    /// How many tests: at least 300
    #[arg(long, value_name = "N", default_value_t = FEWEST_TESTS, value_parser = samples)]
    samples: u32,
    /// Plan intervals that together exceed three times this expected MTBSO, such as 20d
    #[arg(long, value_name = "DURATION", conflicts_with = "samples")]
    mtbso: Option<Duration>,
    /// The length of each interval, from 30m to 3h
    #[arg(long, value_name = "DURATION", default_value = "3h", requires = "mtbso")]
    length: Duration,
    /// One of the pipeline's schedules [default: around the clock]
    #[arg(long, value_name = "NAME")]
    schedule: Option<String>,
    /// The same seed always gives the same plan
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(i64).range(0..))]
    seed: i64,
    /// How to print the plan
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

fn samples(text: &str) -> std::result::Result<u32, String> {
    let count = text.parse().ok().filter(|count| (FEWEST_TESTS..=MOST).contains(count));
    count.ok_or_else(|| {
        format!("X.147 I.2 asks for at least {FEWEST_TESTS} tests; give up to {MOST}")
    })
}

/// When a VC is in service, as far as the pipeline file alone can tell.
#[derive(Default)]
struct Service<'a> {
    zone: Zone,
    hours: Option<&'a Schedule>,
    maintenance: Vec<&'a Schedule>,
}

impl<'a> Service<'a> {
    fn new(pipeline: &'a Pipeline, schedule: Option<&String>) -> Result<Self> {
        let names = || pipeline.schedules.keys().cloned().collect::<Vec<_>>().join(", ");
        let hours = schedule.map(|name| {
            pipeline.schedules.get(name).ok_or_else(|| {
                let known = if pipeline.schedules.is_empty() { "none".into() } else { names() };
                Failure::Usage(format!("the pipeline has no schedule {name:?}. It has: {known}"))
            })
        });
        if schedule.is_none() && !pipeline.schedules.is_empty() {
            output::warn(&format!(
                "this plan is for service around the clock. --schedule takes: {}",
                names()
            ));
        }
        let heeded = pipeline.assess.maintenance != MaintenancePolicy::Ignore;
        let windows = pipeline.recurring_maintenance().iter();
        let everyones = windows.filter(|window| heeded && window.select.is_empty());
        Ok(Self {
            zone: pipeline.timezone.clone(),
            hours: hours.transpose()?,
            maintenance: everyones.map(|window| &window.schedule).collect(),
        })
    }

    fn within(&self, span: Interval) -> Vec<Interval> {
        let marked = |parts: Vec<Interval>, marks| {
            Timeline::from_iter(parts.into_iter().map(|part| Segment::new(part, marks)))
        };
        let open =
            marked(self.hours.map_or(vec![span], |hours| hours.within(span)), Marks::SCHEDULED);
        let windows = self.maintenance.iter().flat_map(|window| window.within(span)).collect();
        let mut left = Timeline::default();
        left.combine(
            open.segments(),
            marked(windows, Marks::MAINTENANCE).segments(),
            |open, shut| open.when(shut.is_none()),
        );
        left.segments().iter().map(Segment::interval).collect()
    }

    /// The shortest period of whole local days that starts with `period` and holds `design`.
    fn advice(&self, design: Design, period: Interval) -> String {
        let ahead = Interval::new(self.zone.whole_days(period).start, Interval::PLAUSIBLE.end);
        let days: Vec<_> = self.zone.days(ahead).collect();
        let span = |count: u32| Interval::new(ahead.start, days[count as usize].1.start);
        let most = days.len().saturating_sub(1) as u32;
        match design.days_needed(most, |count| self.within(span(count))) {
            Some(count) => format!(
                "The shortest period that would do is {count} days: --period {}/{}",
                days[0].0, days[count as usize].0
            ),
            None => "No period that starts then and ends before 2200 would do".into(),
        }
    }
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let usage = |invalid: x147_core::Invalid| Failure::Usage(invalid.to_string());
    let named = arguments.schedule.is_some() || context.pipeline != Path::new("x147.yaml");
    let pipeline =
        (named || context.pipeline.exists()).then(|| context.load_pipeline()).transpose()?;
    let service = match &pipeline {
        Some(pipeline) => Service::new(pipeline, arguments.schedule.as_ref())?,
        None => Service::default(),
    };
    let now = x147_core::time::Timestamp::now();
    let period = Period::parse_at(&arguments.period, &service.zone, now).map_err(usage)?;
    let (design, length, what) = match (arguments.mtbso, arguments.length) {
        (Some(prior), length) => (
            Design::for_prior(prior, length).map_err(usage)?,
            length,
            format!("intervals of {length}, each with its follow-up sample,"),
        ),
        (None, _) => {
            (Design::tests(arguments.samples), TEST_LENGTH, "tests seven hours apart".into())
        }
    };
    let mut planner = Planner::new(design, arguments.seed.unsigned_abs());
    let plan = planner.plan(service.within(period.interval()));
    if plan.len() < design.count as usize {
        return Err(Failure::Failed(format!(
            "{} {what} do not fit in the scheduled time of {}, which holds {}. {}",
            design.count,
            period.name(),
            plan.len(),
            service.advice(design, period.interval())
        )));
    }

    let times =
        |after: Duration| x147_store::columns::times(plan.starts().map(|start| start + after));
    let mut columns = vec![("start", times(Duration::ZERO)), ("end", times(length))];
    if arguments.mtbso.is_some() {
        columns
            .push(("interval_id", Arc::new(Int64Array::from_iter_values(1..=design.count.into()))));
    }
    let batch = RecordBatch::try_from_iter(columns)?;
    let (schema, batches) = (batch.schema(), std::iter::once(Ok(batch)));
    output::print(|out| output::write_rows(out, &schema, batches, arguments.format).map(drop))
}
