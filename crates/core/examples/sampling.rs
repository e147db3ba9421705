//! Prints the simulation tables of docs/sampling.md. Its tests are the same simulations, shorter.
//!
//!     cargo run --release -p x147-core --example sampling

use x147_core::marks::{Marks, State};
use x147_core::sampling::availability::Samples;
use x147_core::sampling::conditions::TEST_LENGTH;
use x147_core::sampling::draw::Draws;
use x147_core::sampling::exact::{Bounds, Z, poisson};
use x147_core::sampling::mtbso::Counters;
use x147_core::sampling::network::{NetworkEstimate, NetworkSample, vcs_needed};
use x147_core::sampling::plan::{Design, Planner};
use x147_core::sampling::test::Test;
use x147_core::tally::Tally;
use x147_core::time::{DAY, Duration, HOUR, Interval, MINUTE, Timestamp};
use x147_core::timeline::{Segment, Timeline};

const QUARTER: Interval =
    Interval::new(Timestamp::EPOCH, Timestamp::from_micros(92 * DAY.micros()));
const HALF_YEAR: Interval =
    Interval::new(Timestamp::EPOCH, Timestamp::from_micros(184 * DAY.micros()));

/// Two states with exponential times, whose means are in hours.
#[derive(Clone, Copy)]
struct Process {
    up: f64,
    down: f64,
}

impl Process {
    fn availability(self) -> f64 {
        self.up / (self.up + self.down)
    }

    fn outages(self, span: Interval, draws: &mut Draws) -> Vec<Segment> {
        let mut uniform = || (draws.fraction().of(1 << 52) as f64 + 0.5) / (1u64 << 52) as f64;
        let (mut now, mut up, mut outages) = (span.start, uniform() < self.availability(), vec![]);
        while now < span.end {
            let mean = if up { self.up } else { self.down };
            let micros = -uniform().ln() * mean * HOUR.micros() as f64;
            let end = span.end.min(now + Duration::from_micros(micros as i64));
            outages.extend((!up).then_some(Segment { start: now, end, marks: Marks::STATUS }));
            (now, up) = (end, !up);
        }
        outages
    }
}

fn timeline(span: Interval, outages: impl IntoIterator<Item = Segment>) -> Timeline {
    outages.into_iter().chain([Segment::new(span, Marks::AVAILABLE)]).collect()
}

/// Keeps a run's outages apart from the draws of its plan.
fn world(run: u64) -> Draws {
    Draws::new(!run)
}

/// The fraction of runs in which something held.
#[derive(Default)]
struct Ratio(f64, f64);

impl Ratio {
    fn count(&mut self, held: bool) {
        *self = Self(self.0 + f64::from(held), self.1 + 1.0);
    }

    fn covers(&mut self, bounds: Option<Bounds>, truth: f64) {
        self.count(bounds.is_some_and(|bounds| bounds.contains(truth)));
    }

    fn percent(&self) -> f64 {
        100.0 * self.0 / self.1
    }
}

/// I.2 with 300 tests: how often the interval covers the period's full count, and the long run.
fn availability(process: Process, span: Interval, runs: u64) -> [f64; 2] {
    let mut covered: [Ratio; 2] = Default::default();
    for run in 0..runs {
        let timeline = timeline(span, process.outages(span, &mut world(run)));
        let mut planner = Planner::new(Design::tests(300), run);
        let samples = Samples::of_timeline(timeline.segments(), &mut planner);
        let bounds = samples.bounds();
        covered[0].covers(bounds, measured(&timeline));
        covered[1].covers(bounds, process.availability());
    }
    covered.map(|ratio| ratio.percent())
}

/// The percentage by which all runs' A over their F exceeds the truth, and how often the interval covers it.
struct Mtbso {
    bias: f64,
    covered: f64,
}

/// I.3 over half a year, without follow-up samples and with them.
fn mtbso(process: Process, design: Design, runs: u64) -> [Mtbso; 2] {
    let truth = process.up * 3600.0;
    let mut sums: [(f64, f64, Ratio); 2] = Default::default();
    for run in 0..runs {
        let timeline = timeline(HALF_YEAR, process.outages(HALF_YEAR, &mut world(run)));
        let mut planner = Planner::new(design, run);
        let followed = Counters::of_timeline(timeline.segments(), &mut planner, None);
        for (counters, sum) in [followed.without_follow_ups(), followed].iter().zip(&mut sums) {
            sum.0 += counters.available.seconds();
            sum.1 += counters.all_failures() as f64;
            sum.2.covers(counters.bounds(poisson(counters.all_failures())), truth);
        }
    }
    sums.map(|(a, f, ratio)| Mtbso {
        bias: 100.0 * (a / f / truth - 1.0),
        covered: ratio.percent(),
    })
}

/// VCs that fail alone, with their trunk, and all at once.
#[derive(Clone, Copy)]
struct Network {
    vcs: usize,
    trunks: usize,
    own: Process,
    trunk: Process,
    core: Process,
}

#[derive(Clone, Copy)]
enum Method {
    /// VCs drawn at random and watched all the time.
    Monitored(usize),
    /// VCs drawn at random and tested at the same 300 times.
    Tested(usize),
    /// Ten VCs from each of this many trunks, watched all the time and grouped by trunk.
    ByTrunk(usize),
    /// As many monitored VCs as a first sample of this size says are needed for a fifth of the loss.
    Sized(usize),
}

impl Network {
    fn timelines(self, draws: &mut Draws) -> Vec<Timeline> {
        let core = self.core.outages(QUARTER, draws);
        let trunks: Vec<_> = (0..self.trunks).map(|_| self.trunk.outages(QUARTER, draws)).collect();
        let vc = |vc: usize| {
            let shared = core.iter().chain(&trunks[vc % self.trunks]).copied();
            timeline(QUARTER, shared.chain(self.own.outages(QUARTER, draws)))
        };
        (0..self.vcs).map(vc).collect()
    }

    /// How often the interval covers the quarter's Annex E figure, and how often the textbook's does.
    fn coverage(self, method: Method, runs: u64) -> [f64; 2] {
        let mut ratios: [Ratio; 2] = Default::default();
        for run in 0..runs {
            let mut draws = world(run);
            let vcs = self.timelines(&mut draws);
            let truth = vcs.iter().map(measured).sum::<f64>() / vcs.len() as f64;
            let Some(estimate) = self.estimate(method, &vcs, run, &mut draws) else { continue };
            let around = |margin| Bounds {
                low: estimate.availability - margin,
                high: estimate.availability + margin,
            };
            let bounds = match method {
                Method::Sized(_) => around((1.0 - truth) / 5.0),
                _ => estimate.bounds,
            };
            ratios[0].covers(Some(bounds), truth);
            let textbook = around(Z * estimate.vc_deviation / (estimate.vcs as f64).sqrt());
            ratios[1].covers(Some(textbook), truth);
        }
        ratios.map(|ratio| ratio.percent())
    }

    fn estimate(
        self,
        method: Method,
        vcs: &[Timeline],
        run: u64,
        draws: &mut Draws,
    ) -> Option<NetworkEstimate> {
        let (mut sample, mut all) = (NetworkSample::default(), Vec::from_iter(vcs));
        match method {
            Method::Monitored(count) => {
                for vc in draws.choose(&mut all, count) {
                    sample.add_timeline(1.0, vc.segments(), State::Unknown);
                }
            }
            Method::Tested(count) => {
                let mut planner = Planner::new(Design::tests(300), run);
                let starts: Vec<_> = planner.plan([QUARTER]).starts().collect();
                for vc in draws.choose(&mut all, count) {
                    let test = |start: &Timestamp| Test {
                        span: Interval::new(*start, *start + TEST_LENGTH),
                        state: vc.at(*start).state(),
                        interval: None,
                        follow_up: false,
                    };
                    sample.add_tests(1.0, &starts.iter().map(test).collect::<Vec<_>>());
                }
            }
            Method::ByTrunk(count) => {
                for trunk in draws.choose(&mut Vec::from_iter(0..self.trunks), count) {
                    for vc in vcs.iter().skip(*trunk).step_by(self.trunks).take(10) {
                        sample.add_vc(1.0, measured(vc), *trunk as i64);
                    }
                }
            }
            Method::Sized(first) => {
                let first = self.estimate(Method::Monitored(first), vcs, run, draws)?;
                let needed = vcs_needed((1.0 - first.availability) / 5.0, first.vc_deviation, 0.0)?;
                return self.estimate(Method::Monitored(needed as usize), vcs, run, draws);
            }
        }
        // As in SQL, where an aggregate cannot know the size of the network.
        sample.estimate((!matches!(method, Method::ByTrunk(_))).then_some(vcs.len()))
    }
}

fn measured(vc: &Timeline) -> f64 {
    let tally = Tally::of(vc.segments().iter().copied(), Duration::ZERO);
    tally.available.micros() as f64 / tally.scheduled().micros() as f64
}

const fn process(up: f64, down: f64) -> Process {
    Process { up, down }
}

const NEVER: Process = process(1e7, 0.0);
const ALONE: Network =
    Network { vcs: 1000, trunks: 100, own: process(4000.0, 4.0), trunk: NEVER, core: NEVER };
const RARE: Network = Network { own: process(40_000.0, 4.0), ..ALONE };
const TRUNKS: Network = Network { trunk: process(2000.0, 8.0), ..ALONE };
const CORE: Network = Network { core: process(1000.0, 3.0), ..TRUNKS };

fn main() -> Result<(), x147_core::Invalid> {
    let runs = std::env::args().nth(1).and_then(|runs| runs.parse().ok()).unwrap_or(1000);

    println!(
        "| MTBSO | MTTSR | availability | covers the quarter | the half-year | the long run, from the half-year |"
    );
    println!("| --- | --- | --- | --- | --- | --- |");
    for (up, down) in [(4000.0, 4.0), (400.0, 4.0), (20.0, 1.0), (36.0, 4.0), (216.0, 24.0)] {
        let process = process(up, down);
        let [[quarter, _], [half, long]] =
            [QUARTER, HALF_YEAR].map(|span| availability(process, span, runs));
        let truth = 100.0 * process.availability();
        println!("| {up} h | {down} h | {truth:.1}% | {quarter:.1}% | {half:.1}% | {long:.1}% |");
    }

    println!(
        "\n| MTBSO | MTTSR | intervals | A/F is high by | corrected | covered, without follow-ups | with |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (up, down, count, minutes) in [
        (24.0, 4.0, 145, 30),
        (24.0, 4.0, 4000, 30),
        (24.0, 4.0, 2000, 60),
        (24.0, 4.0, 700, 180),
        (1000.0, 4.0, 1001, 180),
        (24.0, 0.25, 700, 180),
    ] {
        let [plain, corrected] =
            mtbso(process(up, down), Design::intervals(count, minutes * MINUTE)?, runs);
        println!(
            "| {up} h | {down} h | {count} of {minutes} min | {:+.1}% | {:+.1}% | {:.1}% | {:.1}% |",
            plain.bias, corrected.bias, plain.covered, corrected.covered
        );
    }

    println!("\n| failures | sample | covered | textbook interval |\n| --- | --- | --- | --- |");
    for (failures, network) in
        [("rare", RARE), ("alone", ALONE), ("trunks", TRUNKS), ("core", CORE)]
    {
        for (sample, method) in [
            ("20 VCs, monitored", Method::Monitored(20)),
            ("200 VCs, monitored", Method::Monitored(200)),
            ("50 VCs, tested", Method::Tested(50)),
            ("10 VCs on each of 20 trunks", Method::ByTrunk(20)),
        ] {
            let [ours, textbook] = network.coverage(method, runs);
            println!("| {failures} | {sample} | {ours:.1}% | {textbook:.1}% |");
        }
    }
    let [within, _] = TRUNKS.coverage(Method::Sized(200), runs);
    println!("\nWith as many VCs as vcs_needed asks for, {within:.1}% fell within the margin.");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_availability_interval_covers() {
        for process in [process(400.0, 4.0), process(36.0, 4.0)] {
            assert!(availability(process, HALF_YEAR, 400).iter().all(|covered| *covered >= 93.0));
        }
    }

    #[test]
    fn follow_ups_remove_the_overestimate() {
        let design = Design::intervals(1000, 30 * MINUTE).unwrap();
        let [plain, corrected] = mtbso(process(24.0, 4.0), design, 400);
        // Six samples have five chances to see a failure, so A/F is high by 6/5.
        assert!((plain.bias - 20.0).abs() < 5.0, "{}", plain.bias);
        assert!(corrected.bias.abs() < 4.0, "{}", corrected.bias);
        assert!(plain.covered >= 93.0 && corrected.covered >= 93.0);
    }

    #[test]
    fn the_network_interval_covers_where_the_textbook_one_does_not() {
        let network = Network { vcs: 300, trunks: 30, ..CORE };
        for method in [Method::Tested(20), Method::ByTrunk(12)] {
            let [ours, textbook] = network.coverage(method, 100);
            assert!(ours >= 93.0 && textbook < 85.0, "{ours} {textbook}");
        }
        assert!(network.coverage(Method::Monitored(30), 100)[0] >= 93.0);
    }
}
