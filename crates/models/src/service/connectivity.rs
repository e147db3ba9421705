//! The diagram of "these two nodes are connected", built by sweeping across the graph.
//!
//! Only the frontier matters: the nodes already met that still have links to come. States that join the
//! frontier's nodes in the same way have the same future, so the work follows the graph's width, not its size.

use foldhash::HashMap;

use super::diagram::{DOWN, Diagram, Id, UP};
use crate::error::Result;
use crate::topology::Topology;

#[derive(Clone, Copy, Debug)]
pub(super) enum Element {
    Node(usize),
    Link(usize),
}

/// For each node of the frontier, one of these, or a higher number shared by nodes that are joined.
type State = Vec<u16>;
const FAILED: u16 = 0;
const WITH_TERMINAL: [u16; 2] = [1, 2];
const FIRST_PLAIN: u16 = 3;

/// The graph's nodes and links, each link after its two ends, in an order that keeps the frontier narrow.
pub(super) fn sweep_order(topology: &Topology) -> Vec<Element> {
    let adjacency = topology.adjacency();
    let starts = (0..adjacency.len()).step_by(adjacency.len().div_ceil(50).max(1));
    let sweeps = starts.map(|start| greedy_sweep(&adjacency, start));
    sweeps.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, order)| order).unwrap_or_default()
}

/// Always takes the adjoining node that widens the frontier least. Gives a rough count of states too.
fn greedy_sweep(adjacency: &[Vec<(usize, usize)>], start: usize) -> (f64, Vec<Element>) {
    let mut links_to_come: Vec<usize> = adjacency.iter().map(Vec::len).collect();
    let (mut met, mut frontier) = (vec![false; adjacency.len()], Vec::<usize>::new());
    let (mut cost, mut order, mut next) = (0.0, Vec::new(), Some(start));
    while let Some(node) = next {
        met[node] = true;
        order.push(Element::Node(node));
        for &(other, link) in adjacency[node].iter().filter(|(other, _)| met[*other]) {
            order.push(Element::Link(link));
            links_to_come[node] -= 1;
            links_to_come[other] -= 1;
        }
        frontier.push(node);
        cost += 4f64.powi(frontier.len() as i32);
        frontier.retain(|&node| links_to_come[node] > 0);

        let widening = |&node: &usize| {
            let behind = || adjacency[node].iter().filter(|(other, _)| met[*other]);
            let closed = behind().filter(|(other, _)| links_to_come[*other] == 1).count();
            let ahead = adjacency[node].len() - behind().count();
            (isize::from(ahead > 0) - closed as isize, ahead)
        };
        let adjoining = frontier.iter().flat_map(|&node| &adjacency[node]).map(|(node, _)| *node);
        next = adjoining.filter(|&node| !met[node]).min_by_key(widening);
        next = next.or_else(|| met.iter().position(|met| !met));
    }
    (cost, order)
}

enum Outcome {
    Settled(Id),
    Open(State),
}

/// What one element does to a state, in terms of places on the frontier.
struct Step {
    action: Action,
    /// For each place, whether its node has links to come.
    stays: Vec<bool>,
}

enum Action {
    Meet { terminal: Option<usize> },
    Join([usize; 2]),
}

impl Step {
    fn apply(&self, state: &State, up: bool) -> Outcome {
        let mut state = state.clone();
        match (&self.action, up) {
            (Action::Meet { terminal: Some(_) }, false) => return Outcome::Settled(DOWN),
            (Action::Meet { terminal: Some(which) }, true) => state.push(WITH_TERMINAL[*which]),
            (Action::Meet { terminal: None }, false) => state.push(FAILED),
            (Action::Meet { terminal: None }, true) => state.push(FIRST_PLAIN + state.len() as u16),
            (Action::Join(_), false) => {}
            (&Action::Join([a, b]), true) => {
                let [kept, merged] = [state[a].min(state[b]), state[a].max(state[b])];
                if [kept, merged] == WITH_TERMINAL {
                    return Outcome::Settled(UP);
                }
                if kept != FAILED {
                    state.iter_mut().filter(|label| **label == merged).for_each(|l| *l = kept);
                }
            }
        }
        let staying = state.iter().zip(&self.stays).filter(|(_, stays)| **stays);
        let left: State = staying.map(|(label, _)| *label).collect();
        if WITH_TERMINAL.iter().any(|label| state.contains(label) && !left.contains(label)) {
            return Outcome::Settled(DOWN);
        }
        // A plain group is named after its first place, so that equal states look equal.
        let renamed = |&label: &u16| match left.iter().position(|&other| other == label) {
            Some(first) if label >= FIRST_PLAIN => FIRST_PLAIN + first as u16,
            _ => label,
        };
        Outcome::Open(left.iter().map(renamed).collect())
    }
}

/// `order` pairs each element of [`sweep_order`] with its component, or none if it cannot fail.
/// The components' numbers must rise, and the two terminals must differ.
pub(super) fn connected(
    diagram: &mut Diagram,
    topology: &Topology,
    order: &[(Element, Option<usize>)],
    terminals: [usize; 2],
) -> Result<Id> {
    let mut links_to_come: Vec<usize> = topology.adjacency().iter().map(Vec::len).collect();
    let (mut frontier, mut states) = (Vec::new(), vec![State::new()]);
    // For each element and state, where down and up lead: DOWN, UP, or 2 + a state of the next level.
    let mut levels: Vec<Vec<[usize; 2]>> = Vec::new();
    for &(element, component) in order {
        let action = match element {
            Element::Node(node) => {
                frontier.push(node);
                Action::Meet { terminal: terminals.iter().position(|&end| end == node) }
            }
            Element::Link(link) => Action::Join(topology.links[link].ends.map(|end| {
                links_to_come[end] -= 1;
                frontier.iter().take_while(|&&node| node != end).count()
            })),
        };
        let step = Step { action, stays: frontier.iter().map(|&n| links_to_come[n] > 0).collect() };
        frontier.retain(|&node| links_to_come[node] > 0);

        diagram.spend(states.len())?;
        let (mut numbers, mut next) = (HashMap::default(), Vec::new());
        let mut follow = |state: &State, up: bool| match step.apply(state, up) {
            Outcome::Settled(id) => id,
            Outcome::Open(state) => *numbers.entry(state).or_insert_with_key(|state| {
                next.push(state.clone());
                1 + next.len()
            }),
        };
        let branches = |state| {
            let if_up = follow(state, true);
            [if component.is_some() { follow(state, false) } else { if_up }, if_up]
        };
        levels.push(states.iter().map(branches).collect());
        states = next;
    }
    // Both terminals have been met and have left the frontier, which settles every state.
    let mut ids = vec![DOWN, UP];
    for (level, (_, component)) in levels.iter().zip(order).rev() {
        let asked = level.iter().map(|&[if_down, if_up]| match component {
            Some(component) => diagram.ask(*component, ids[if_down], ids[if_up]),
            None => ids[if_up],
        });
        ids = [DOWN, UP].into_iter().chain(asked).collect();
    }
    Ok(ids[2])
}
