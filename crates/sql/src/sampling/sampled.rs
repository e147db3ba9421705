//! Appendix I's procedures, applied to the stored timelines.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray, StringBuilder};
use x147_assess::history::{self, History};
use x147_assess::view::View;
use x147_core::figures::Measure;
use x147_core::marks::State;
use x147_core::sampling::availability::Samples;
use x147_core::sampling::conditions::LONGEST_INTERVAL;
use x147_core::sampling::draw::{Draws, allocate};
use x147_core::sampling::mtbso::Counters;
use x147_core::sampling::network::NetworkSample;
use x147_core::sampling::plan::{Design, Planner};
use x147_core::service::UnknownPolicy;
use x147_core::tally::Tally;
use x147_core::time::Interval;
use x147_core::timeline::Segment;
use x147_store::partition::Partition;
use x147_store::{Error, Result, columns};

use super::arguments;
use super::estimates::{self, Columns, numbers};
use super::strata::{Labels, Strata};
use crate::Argument;
use crate::relations::{self, Native, periods, records};
use crate::scan::Relation;
use crate::signature::Signature;

/// The figure that a sample estimates, from the whole timeline.
type FullCount = fn(&Tally, UnknownPolicy) -> Option<f64>;

pub const NATIVES: &[Native] = &[
    Native {
        signature: Signature {
            name: "sampled_availability",
            parameters: &["period", "samples", "seed"],
            about: "Each VC's availability by X.147 I.2, from its stored timeline at the times that `x147 plan` gives, with an exact 95% interval and the full count beside it.",
            example: "SELECT vc_id, availability, ci_low, ci_high, full_availability FROM sampled_availability('2026-Q3', 300, 1)",
        },
        open: availability,
    },
    Native {
        signature: Signature {
            name: "sampled_mtbso",
            parameters: &["period", "intervals", "seed", "length?", "prior?"],
            about: "Each VC's MTBSO by X.147 I.3, from its stored timeline, with the corrected figure, a 95% interval and the full count beside it. `length` is '3h' unless given; `prior` is the MTBSO expected.",
            example: "SELECT vc_id, corrected_mtbso_s, ci_low, ci_high, full_mtbso_s FROM sampled_mtbso('2026-Q3', 300, 1)",
        },
        open: mtbso,
    },
    Native {
        signature: Signature {
            name: "sampled_vcs",
            parameters: &["period", "vcs", "seed", "stratum?"],
            about: "A random sample of the VCs with scheduled time, each with the `weight` of those that it stands for. `stratum` names an inventory column whose every value gets its share.",
            example: "SELECT * FROM sampled_vcs('2026-Q3', 30, 1, 'portion')",
        },
        open: vcs,
    },
    Native {
        signature: Signature {
            name: "sampled_network_availability",
            parameters: &["period", "vcs", "seed", "stratum?"],
            about: "One row: the Annex E mean estimated from the timelines of `sampled_vcs`, with a 95% interval that allows for VCs that fail together.",
            example: "SELECT availability, ci_low, ci_high FROM sampled_network_availability('2026-Q3', 60, 1, 'portion')",
        },
        open: network,
    },
];

/// A row for each VC: what `sample` makes of its timeline, and beside that its full count.
fn beside_full_count<T: 'static>(
    view: &Arc<View>,
    period: Interval,
    planner: Planner,
    sample: impl Fn(&[Segment], &mut Planner) -> T + Clone + Send + Sync + 'static,
    sampled: fn(&[T]) -> Columns,
    (full_name, full): (&'static str, FullCount),
) -> Result<Relation> {
    let (bridge, unknown) = (view.pipeline.assess.bridge, view.pipeline.assess.unknown);
    let batch = move |names: StringArray, rows: &[T], tallies: &[Tally]| {
        let coverage = |tally: &Tally| Measure::new(*tally, unknown).coverage();
        let beside = vec![
            (full_name, numbers(tallies, |tally| full(tally, unknown))),
            ("full_coverage", numbers(tallies, coverage)),
        ];
        columns::batch(
            [vec![("vc_id", Arc::new(names) as ArrayRef)], sampled(rows), beside].concat(),
        )
    };
    let schema = batch(StringArray::new_null(0), &[], &[])?.schema();
    Ok(periods::per_vc(view, period, schema, move |history, ids| {
        let (mut planner, mut names) = (planner.clone(), StringBuilder::new());
        let (mut rows, mut tallies) =
            (Vec::with_capacity(ids.len()), Vec::with_capacity(ids.len()));
        history.each(ids, |vc| {
            names.append_value(vc.name);
            rows.push(sample(vc.timeline, &mut planner));
            tallies.push(Tally::of(vc.timeline.iter().copied(), bridge));
            Ok(())
        })?;
        batch(names.finish(), &rows, &tallies)
    }))
}

fn availability(view: &Arc<View>, given: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, given)?.interval();
    let design = Design::tests(arguments::count("samples", &given[1])?);
    let planner = Planner::new(design, arguments::seed(&given[2])?);
    let full = |tally: &Tally, unknown| Measure::new(*tally, unknown).availability();
    let (sample, sampled) = (Samples::of_timeline, estimates::availability);
    beside_full_count(view, period, planner, sample, sampled, ("full_availability", full))
}

fn mtbso(view: &Arc<View>, given: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, given)?.interval();
    let length = arguments::duration("length", &given[3])?.unwrap_or(LONGEST_INTERVAL);
    let design = Design::intervals(arguments::count("intervals", &given[1])?, length)?;
    let planner = Planner::new(design, arguments::seed(&given[2])?);
    let prior = arguments::duration("prior", &given[4])?;
    let sample = move |timeline: &[Segment], planner: &mut Planner| {
        Counters::of_timeline(timeline, planner, prior)
    };
    let full = |tally: &Tally, unknown| Measure::new(*tally, unknown).mtbso_s();
    beside_full_count(view, period, planner, sample, estimates::mtbso, ("full_mtbso_s", full))
}

/// The arguments that choose a sample of VCs.
struct Choice {
    view: Arc<View>,
    period: Interval,
    vcs: usize,
    seed: u64,
    stratum: Option<String>,
}

/// One stratum's part of a sample.
struct Chosen {
    stratum: Option<String>,
    population: usize,
    /// In byte order.
    vcs: Vec<String>,
}

impl Chosen {
    fn weight(&self) -> f64 {
        self.population as f64 / self.vcs.len() as f64
    }
}

impl Choice {
    fn new(view: &Arc<View>, given: &[Argument]) -> Result<Self> {
        Ok(Self {
            view: Arc::clone(view),
            period: relations::period(view, given)?.interval(),
            vcs: arguments::count("vcs", &given[1])? as usize,
            seed: arguments::seed(&given[2])?,
            stratum: arguments::stratum(view, &given[3])?,
        })
    }

    /// VCs are drawn from in the order of their names, which nothing but the inventory can change.
    fn draw(&self) -> Result<Vec<Chosen>> {
        let (stratum, mut chunks) = (self.stratum.clone(), Vec::new());
        let list = move |history: &History, ids| {
            let (mut names, mut rows) = (StringBuilder::new(), Vec::new());
            history.each(ids, |vc| {
                names.append_value(vc.name);
                rows.push(vc.row);
                Ok(())
            })?;
            let shown = periods::inventory_columns(history, rows, &[])?;
            Ok((names.finish(), Labels::new(&shown, stratum.as_deref())?))
        };
        let wanted: Vec<_> =
            self.stratum.as_deref().map(records::stored_name).into_iter().collect();
        history::scan(&self.view, self.period, &Partition::ALL, &wanted, list, &mut |chunk| {
            chunks.push(chunk);
            Ok(())
        })?;
        let mut strata: BTreeMap<Option<&str>, Vec<&str>> = BTreeMap::new();
        for (names, labels) in &chunks {
            for (row, name) in names.iter().flatten().enumerate() {
                strata.entry(labels.get(row)).or_default().push(name);
            }
        }
        let sizes: Vec<_> = strata.values().map(Vec::len).collect();
        let quotas = allocate(&sizes, self.vcs).map_err(|fewest| {
            Error::Query(format!(
                "each stratum needs two VCs in the sample; ask for at least {fewest}"
            ))
        })?;
        let mut draws = Draws::new(self.seed);
        let choose = |((stratum, mut all), quota): ((Option<&str>, Vec<&str>), usize)| {
            all.sort_unstable();
            let mut vcs: Vec<_> =
                draws.choose(&mut all, quota).iter().map(|vc| (*vc).to_owned()).collect();
            vcs.sort_unstable();
            Chosen { stratum: stratum.map(str::to_owned), population: all.len(), vcs }
        };
        Ok(strata.into_iter().zip(quotas).map(choose).collect())
    }

    fn estimate(&self) -> Result<RecordBatch> {
        let chosen = self.draw()?;
        let wanted: foldhash::HashSet<_> =
            chosen.iter().flat_map(|part| part.vcs.clone()).collect();
        let keep = move |history: &History, ids| {
            let mut kept = Vec::new();
            history.each(ids, |vc| {
                kept.extend(wanted.get(vc.name).map(|name| (name.clone(), vc.timeline.to_vec())));
                Ok(())
            })?;
            Ok(kept)
        };
        let mut timelines = BTreeMap::new();
        history::scan(&self.view, self.period, &Partition::ALL, &[], keep, &mut |kept| {
            timelines.extend(kept);
            Ok(())
        })?;
        let unknown = match self.view.pipeline.assess.unknown {
            UnknownPolicy::Exclude => State::Unknown,
            UnknownPolicy::Available => State::Available,
            UnknownPolicy::Unavailable => State::Unavailable,
        };
        // A VC with nothing observed drops out with its weight, as it does from Annex E's mean.
        let (mut sample, mut strata) = (NetworkSample::default(), Strata::default());
        for part in &chosen {
            let before = sample.vcs();
            for timeline in part.vcs.iter().filter_map(|vc| timelines.get(vc)) {
                sample.add_timeline(part.weight(), timeline, unknown);
            }
            strata.add(part.stratum.as_deref(), part.population, sample.vcs() - before);
        }
        strata.estimate(&sample, true)
    }
}

fn vcs(view: &Arc<View>, given: &[Argument]) -> Result<Relation> {
    fn batch(chosen: &[Chosen]) -> Result<RecordBatch> {
        let rows: Vec<_> =
            chosen.iter().flat_map(|part| part.vcs.iter().map(move |vc| (vc, part))).collect();
        let strata = rows.iter().map(|(_, part)| part.stratum.as_deref());
        columns::batch([
            (
                "vc_id",
                Arc::new(StringArray::from_iter_values(rows.iter().map(|(vc, _)| vc))) as ArrayRef,
            ),
            ("stratum", Arc::new(StringArray::from_iter(strata))),
            ("weight", numbers(&rows, |(_, part)| Some(part.weight()))),
        ])
    }
    let choice = Choice::new(view, given)?;
    Ok(Relation::new(batch(&[])?.schema(), move |_, emit| emit(batch(&choice.draw()?)?)))
}

fn network(view: &Arc<View>, given: &[Argument]) -> Result<Relation> {
    let choice = Choice::new(view, given)?;
    let schema = Strata::default().estimate(&NetworkSample::default(), false)?.schema();
    Ok(Relation::new(schema, move |_, emit| emit(choice.estimate()?)))
}
