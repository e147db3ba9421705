//! A reduced ordered binary decision diagram of when a service is up.
//!
//! Each path through it asks about a component at most once, so a shared component counts once.

use foldhash::HashMap;

use crate::availability::Availability;
use crate::error::{Error, Result};

/// A node. Its children always have lower numbers.
pub(super) type Id = usize;
pub(super) const DOWN: Id = 0;
pub(super) const UP: Id = 1;

/// A question about one component, and where each answer leads.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    component: usize,
    if_down: Id,
    if_up: Id,
}

pub(super) struct Diagram {
    nodes: Vec<Node>,
    ids: HashMap<Node, Id>,
    /// How many more states may be looked at. It bounds both time and memory.
    budget: usize,
    limit: usize,
}

impl Diagram {
    pub fn new(limit: usize) -> Self {
        let leaf = |id| Node { component: usize::MAX, if_down: id, if_up: id };
        Self { nodes: vec![leaf(DOWN), leaf(UP)], ids: HashMap::default(), budget: limit, limit }
    }

    pub fn spend(&mut self, states: usize) -> Result<()> {
        self.budget = self.budget.checked_sub(states).ok_or_else(|| {
            Error::new(format!(
                "an exact answer needs more than {} states: leave out links that carry no \
                 traffic for this service, or split it where a single node joins its parts",
                self.limit
            ))
        })?;
        Ok(())
    }

    /// Components in `if_down` and `if_up` must all have higher numbers than `component`.
    pub fn ask(&mut self, component: usize, if_down: Id, if_up: Id) -> Id {
        if if_down == if_up {
            return if_up;
        }
        let node = Node { component, if_down, if_up };
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn both(&mut self, a: Id, b: Id) -> Result<Id> {
        self.join(a, b, DOWN, &mut HashMap::default())
    }

    pub fn either(&mut self, a: Id, b: Id) -> Result<Id> {
        self.join(a, b, UP, &mut HashMap::default())
    }

    /// `decisive` is the state that one side alone forces on the whole.
    fn join(&mut self, a: Id, b: Id, decisive: Id, seen: &mut HashMap<[Id; 2], Id>) -> Result<Id> {
        let (a, b) = (a.min(b), a.max(b));
        if a == decisive || b == decisive {
            return Ok(decisive);
        }
        if a <= UP || a == b {
            return Ok(b);
        }
        if let Some(&joined) = seen.get(&[a, b]) {
            return Ok(joined);
        }
        self.spend(1)?;
        let component = self.nodes[a].component.min(self.nodes[b].component);
        let [(a_down, a_up), (b_down, b_up)] = [a, b].map(|id| match self.nodes[id] {
            node if node.component == component => (node.if_down, node.if_up),
            _ => (id, id),
        });
        let if_down = self.join(a_down, b_down, decisive, seen)?;
        let if_up = self.join(a_up, b_up, decisive, seen)?;
        let joined = self.ask(component, if_down, if_up);
        seen.insert([a, b], joined);
        Ok(joined)
    }

    /// The service's availability, and for each component how much less the unavailability would
    /// be if it never failed.
    pub fn evaluate(&self, root: Id, components: &[Availability]) -> (Availability, Vec<f64>) {
        let mut values = vec![Availability::BROKEN, Availability::PERFECT];
        for node in &self.nodes[2..] {
            let (own, down, up) =
                (components[node.component], values[node.if_down], values[node.if_up]);
            values.push(Availability {
                up: (own.down * down.up + own.up * up.up).min(1.0),
                down: (own.down * down.down + own.up * up.down).min(1.0),
            });
        }
        let (mut chance, mut caused) = (vec![0.0; self.nodes.len()], vec![0.0; components.len()]);
        chance[root] = 1.0;
        for (id, node) in self.nodes.iter().enumerate().skip(2).rev() {
            let (own, reached) = (components[node.component], chance[id]);
            chance[node.if_down] += reached * own.down;
            chance[node.if_up] += reached * own.up;
            let harm = (values[node.if_down].down - values[node.if_up].down).max(0.0);
            caused[node.component] += reached * own.down * harm;
        }
        (values[root], caused)
    }
}
