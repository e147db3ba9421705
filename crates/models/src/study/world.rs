//! The simulated networks of the study, with their truth.
//!
//! The paper does not publish its generator's constants. These were fixed before anything was fitted,
//! and are private so that the estimator cannot see them. Do not adjust them to move a result.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};
use x147_core::time::{Duration, HOUR, Interval, MICROSECOND};

use crate::availability::Availability;
use crate::topology::Topology;

/// Failures in 10^9 hours for each km of a link, before noise.
const FIT_PER_KM: f64 = 100.0;
/// Each link's rate is multiplied by a Normal(1, NOISE) draw, repeated until it is positive.
const NOISE: f64 = 0.3;
const MTTR_H: f64 = 12.0;
/// Connections run from this many border nodes to every other external node.
const BORDER_NODES: usize = 3;

/// One link's truth and what happened to it.
pub(super) struct History {
    pub truth: Availability,
    pub outages: Vec<Interval>,
}

/// Draws each link's failure rate, then its exponential times up and down from the steady state.
pub(super) fn simulate(topology: &Topology, period: Interval, rng: &mut impl Rng) -> Vec<History> {
    topology.links.iter().map(|link| history(link.km, period, rng)).collect()
}

fn history(km: f64, period: Interval, rng: &mut impl Rng) -> History {
    let noise = loop {
        let factor = 1.0 + NOISE * rng.sample::<f64, _>(StandardNormal);
        if factor > 0.0 {
            break factor;
        }
    };
    let fit = FIT_PER_KM * km * noise;
    let truth = Availability::from_fit(fit, MTTR_H);
    let (mut now, mut up, mut outages) = (period.start, rng.random::<f64>() < truth.up, Vec::new());
    while now < period.end {
        let hours = rng.sample::<f64, _>(Exp1) * if up { 1e9 / fit } else { MTTR_H };
        let length = Duration::from_micros((hours * HOUR.micros() as f64) as i64);
        let next = now.saturating_add(length.max(MICROSECOND)).min(period.end);
        if !up {
            outages.push(Interval::new(now, next));
        }
        (now, up) = (next, !up);
    }
    History { truth, outages }
}

/// The links of each connection: shortest paths from the external nodes that lie nearest to the
/// internal network (the first in the file, where positions are missing) to all the others.
pub(super) fn routes(internal: &Topology, external: &Topology) -> Vec<Vec<usize>> {
    let distance = |node: usize| {
        let gaps = internal.nodes.iter().filter_map(|own| {
            let ([x, y], [u, v]) = (own.position?, external.nodes[node].position?);
            Some((x - u).hypot(y - v))
        });
        gaps.fold(f64::INFINITY, f64::min)
    };
    let mut nodes: Vec<_> = (0..external.nodes.len()).map(|node| (distance(node), node)).collect();
    nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (borders, others) = nodes.split_at(BORDER_NODES.min(nodes.len() / 2));
    let mut routes = Vec::new();
    for &(_, border) in borders {
        let mut paths = external.shortest_paths(border);
        routes.extend(others.iter().filter_map(|&(_, node)| paths[node].take()));
    }
    routes.retain(|route| route.iter().any(|&link| external.links[link].km > 0.0));
    routes
}

#[cfg(test)]
mod tests {
    use x147_core::time::Timestamp;

    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::assert_close;

    #[test]
    fn a_long_history_shows_the_true_availability() {
        // About 10,000 failures, so the downtime is within 1.4% at one standard deviation.
        let period = Interval::new(Timestamp::EPOCH, Timestamp::EPOCH + 10_000_000 * HOUR);
        let history = history(10_000.0, period, &mut ChaCha8Rng::seed_from_u64(1));
        let down: Duration = history.outages.iter().map(|outage| outage.len()).sum();
        assert_close(down.micros() as f64 / period.len().micros() as f64, history.truth.down, 0.06);
    }

    #[test]
    fn connections_start_at_the_nodes_nearest_to_the_internal_network() {
        let mut internal = Topology::numbered(1, &[]);
        internal.nodes[0].position = Some([9.0, 0.0]);
        let mut external = Topology::numbered(3, &[(0, 1, 5.0), (1, 2, 5.0)]);
        for (node, x) in external.nodes.iter_mut().zip([0.0, 1.0, 2.0]) {
            node.position = Some([x, 0.0]);
        }
        assert_eq!(routes(&internal, &external), [vec![1], vec![1, 0]]);
    }
}
