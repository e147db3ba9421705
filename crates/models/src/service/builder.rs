//! Turns one service's structure into a decision diagram over the components that it uses.

use foldhash::HashMap;

use super::connectivity::{self, Element};
use super::diagram::{DOWN, Diagram, Id, UP};
use super::file::Structure;
use super::{Catalogue, Definition, MOST_COMPONENTS, Part};
use crate::error::{Error, Result, suggestion};

/// Structures and services within one another. It keeps the recursion inside a small stack.
const DEEPEST: usize = 200;

pub(super) struct Builder<'a> {
    catalogue: &'a Catalogue<'a>,
    pub diagram: Diagram,
    /// The diagram's components, numbered as they are first met.
    pub parts: Vec<(String, Part)>,
    built: HashMap<&'a str, Id>,
    swept: HashMap<&'a str, Vec<(Element, Option<usize>)>>,
    /// The services being built, outermost first.
    open: Vec<&'a str>,
}

impl<'a> Builder<'a> {
    pub fn new(catalogue: &'a Catalogue<'a>, most_states: usize) -> Self {
        let (built, swept) = Default::default();
        let diagram = Diagram::new(most_states);
        Self { catalogue, diagram, parts: Vec::new(), built, swept, open: Vec::new() }
    }

    pub fn named(&mut self, name: &'a str, depth: usize) -> Result<Id> {
        if let Some(&id) = self.built.get(name) {
            return Ok(id);
        }
        let id = match self.catalogue.definitions.get(name) {
            Some(Definition::Component(part)) => {
                let component = self.add(name.to_owned(), *part)?;
                self.diagram.ask(component, DOWN, UP)
            }
            Some(Definition::Service(structure)) => {
                if let Some(first) = self.open.iter().position(|open| *open == name) {
                    let circle = self.open[first..].join(" needs ");
                    return Err(Error::new(format!("{circle} needs {name}: break the circle")));
                }
                self.open.push(name);
                let id = self.build(structure, depth).map_err(|e| e.at(&["services", name]))?;
                self.open.pop();
                id
            }
            None => {
                let hint = suggestion(name, self.catalogue.definitions.keys().copied());
                return Err(Error::new(format!("no component or service is named {name:?}{hint}")));
            }
        };
        self.built.insert(name, id);
        Ok(id)
    }

    fn add(&mut self, name: String, part: Part) -> Result<usize> {
        if self.parts.len() == MOST_COMPONENTS {
            return Err(Error::new(format!(
                "the service has more than {MOST_COMPONENTS} components: \
                 merge those that always lie in series"
            )));
        }
        self.parts.push((name, part));
        Ok(self.parts.len() - 1)
    }

    fn build(&mut self, structure: &'a Structure, depth: usize) -> Result<Id> {
        if depth > DEEPEST {
            return Err(Error::new(format!("services nest over {DEEPEST} deep: flatten some")));
        }
        match structure {
            Structure::Name(name) => self.named(name, depth + 1),
            Structure::Series(parts) => self.at_least(parts.len(), parts, depth),
            Structure::Parallel(parts) => self.at_least(1, parts, depth),
            Structure::AtLeast(needed, parts) => self.at_least(*needed, parts, depth),
            Structure::Path { topology, between } => self.path(topology, between),
        }
    }

    fn at_least(&mut self, needed: usize, parts: &'a [Structure], depth: usize) -> Result<Id> {
        let parts = parts.iter().map(|part| self.build(part, depth + 1));
        let parts: Vec<Id> = parts.collect::<Result<_>>()?;
        // Entry k is "k or more of the parts so far are up". Going backwards puts each part on top
        // of the diagram so far, which costs only its own size.
        let mut enough = vec![DOWN; needed + 1];
        enough[0] = UP;
        for (to_come, &part) in parts.iter().enumerate().rev() {
            let useful = needed.saturating_sub(to_come).max(1)..=needed.min(parts.len() - to_come);
            for k in useful.rev() {
                let with_it = self.diagram.both(part, enough[k - 1])?;
                enough[k] = self.diagram.either(with_it, enough[k])?;
            }
        }
        Ok(enough[needed])
    }

    fn path(&mut self, name: &'a str, between: &[String; 2]) -> Result<Id> {
        let graphs = &self.catalogue.graphs;
        let graph = graphs.get(name).ok_or_else(|| {
            let hint = suggestion(name, graphs.keys().copied());
            Error::new(format!("`topologies` has none named {name:?}{hint}"))
        })?;
        let terminals = [graph.topology.find(&between[0])?, graph.topology.find(&between[1])?];
        if terminals[0] == terminals[1] {
            return Err(Error::new(format!("both ends are {:?}: name two nodes", between[0])));
        }
        if !self.swept.contains_key(name) {
            let mut order = Vec::new();
            for (element, part) in &graph.elements {
                let component = part.clone().map(|(name, part)| self.add(name, part));
                order.push((*element, component.transpose()?));
            }
            self.swept.insert(name, order);
        }
        match connectivity::connected(
            &mut self.diagram,
            graph.topology,
            &self.swept[name],
            terminals,
        )? {
            DOWN => {
                let [from, to] = between;
                Err(Error::new(format!("no path of {name} joins {from:?} to {to:?}: add a link")))
            }
            id => Ok(id),
        }
    }
}
