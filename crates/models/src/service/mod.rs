//! The availability of layered services, estimated from their components before they are sold.

mod builder;
mod component;
mod connectivity;
mod diagram;
mod file;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap};

use serde::{Serialize, Serializer};

use crate::availability::{Availability, MINUTES_PER_YEAR};
use crate::error::{Error, Result, not_negative};
use crate::plot::{MOST_ROWS, Row, Rows};
use crate::topology::Topology;
use builder::Builder;
use component::Component;
pub use component::Measurement;
use connectivity::Element;
pub use file::ServiceFile;
use file::{Network, Structure};

/// The most components that one service may have, counting a topology's links and failing nodes.
const MOST_COMPONENTS: usize = 2_000;
/// The most states that one service's diagram may take to build.
const MOST_STATES: usize = 3_000_000;

/// What the file refers to, which the caller has fetched.
#[derive(Debug, Default)]
pub struct Inputs {
    /// By the name under `topologies`.
    pub topologies: HashMap<String, Topology>,
    pub measured: HashMap<Measurement, Measured>,
}

#[derive(Clone, Copy, Debug)]
pub struct Measured {
    pub availability: f64,
    pub coverage: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Prediction {
    /// In the order of the file.
    #[serde(serialize_with = "as_map")]
    pub services: Vec<(String, Service)>,
    /// Components that have no `mttr`, so that their figure is a chance of never failing.
    pub never_repaired: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Service {
    #[serde(flatten)]
    pub availability: Availability,
    /// The paper's figure, in which nothing with an `mtbf` is repaired. It needs the `term`.
    pub availability_without_repair: Option<f64>,
    /// The most harmful first.
    pub components: Vec<Cause>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Cause {
    pub name: String,
    #[serde(flatten)]
    pub availability: Availability,
    /// The share of its period that a measured component was observed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<f64>,
    /// The service's downtime that would go if this component never failed.
    pub caused_min_per_year: f64,
}

fn as_map<S: Serializer>(all: &[(String, Service)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(all.iter().map(|(name, service)| (name, service)))
}

/// A component with its figures worked out.
#[derive(Clone, Copy)]
struct Part {
    availability: Availability,
    /// Equation 3, for equipment when the term is known.
    survival: Option<Availability>,
    coverage: Option<f64>,
}

impl Part {
    fn known(availability: Availability) -> Self {
        Self { availability, survival: None, coverage: None }
    }
}

enum Definition<'a> {
    Component(Part),
    Service(&'a Structure),
}

struct Graph<'a> {
    topology: &'a Topology,
    /// In the order of the sweep. Those that can fail have a name and figures.
    elements: Vec<(Element, Option<(String, Part)>)>,
}

/// Everything that a service can name.
struct Catalogue<'a> {
    definitions: BTreeMap<&'a str, Definition<'a>>,
    graphs: BTreeMap<&'a str, Graph<'a>>,
}

impl ServiceFile {
    /// The name and file of each topology.
    pub fn topology_files(&self) -> impl Iterator<Item = (&str, &str)> {
        self.topologies.iter().map(|(name, network)| (name, network.file.as_str()))
    }

    /// What must be looked up in the lake, each with its keys in the file.
    pub fn measurements(&self) -> impl Iterator<Item = ([&str; 2], &Measurement)> {
        self.all_components().filter_map(|(keys, component)| match component {
            Component::Measured(measurement) => Some((keys, measurement)),
            _ => None,
        })
    }

    fn all_components(&self) -> impl Iterator<Item = ([&str; 2], &Component)> {
        let nodes = self.topologies.iter();
        let nodes = nodes.filter_map(|(name, of)| Some((["topologies", name], of.node.as_ref()?)));
        self.components.iter().map(|(name, each)| (["components", name], each)).chain(nodes)
    }

    pub fn predict(&self, inputs: &Inputs) -> Result<Prediction> {
        self.predict_within(inputs, MOST_STATES)
    }

    fn predict_within(&self, inputs: &Inputs, most_states: usize) -> Result<Prediction> {
        if self.services.0.is_empty() {
            return Err(Error::new("there are no services: add one").at(&["services"]));
        }
        let catalogue = self.catalogue(inputs)?;
        let mut services = Vec::new();
        for (name, _) in self.services.iter() {
            let mut builder = Builder::new(&catalogue, most_states);
            let root = builder.named(name, 0)?;
            services.push((name.to_owned(), evaluate(builder, root)));
        }
        let never_repaired = self
            .all_components()
            .filter(|(_, each)| matches!(each, Component::Equipment { mttr: None, .. }));
        let never_repaired = never_repaired.map(|([_, name], _)| name.to_owned()).collect();
        Ok(Prediction { services, never_repaired })
    }

    fn catalogue<'a>(&'a self, inputs: &'a Inputs) -> Result<Catalogue<'a>> {
        let mut definitions = BTreeMap::new();
        for (name, component) in self.components.iter() {
            let part = self.part(component, inputs).map_err(|e| e.at(&["components", name]))?;
            definitions.insert(name, Definition::Component(part));
        }
        for (name, structure) in self.services.iter() {
            if definitions.insert(name, Definition::Service(structure)).is_some() {
                let message = format!("{name:?} is both a component and a service: rename one");
                return Err(Error::new(message).at(&["services", name]));
            }
        }
        let graphs = self.topologies.iter().map(|(name, network)| {
            let graph = self.graph(name, network, inputs);
            Ok((name, graph.map_err(|error| error.at(&["topologies", name]))?))
        });
        Ok(Catalogue { definitions, graphs: graphs.collect::<Result<_>>()? })
    }

    fn part(&self, component: &Component, inputs: &Inputs) -> Result<Part> {
        match component {
            Component::Known(availability) => Ok(Part::known(*availability)),
            &Component::Equipment { mtbf, age, mttr } => {
                let survival = self.term.map(|term| component::survival(mtbf, age, term));
                let repaired = mttr.map(|mttr| Availability::from_odds(mttr / mtbf));
                let availability = repaired.or(survival).ok_or_else(|| {
                    Error::new("give this component an `mttr`, or the file a `term` to survive")
                })?;
                Ok(Part { availability, survival, coverage: None })
            }
            Component::Measured(measurement @ Measurement { vc, period }) => {
                let &Measured { availability: up, coverage } =
                    inputs.measured.get(measurement).ok_or_else(|| {
                        Error::new(format!(
                            "the lake has no availability for VC {vc:?} in {period}: \
                             check the id and the period against vc_availability"
                        ))
                    })?;
                let availability = Availability::from_up(up);
                Ok(Part { availability, survival: None, coverage: Some(coverage) })
            }
        }
    }

    fn graph<'a>(&self, name: &str, network: &Network, inputs: &'a Inputs) -> Result<Graph<'a>> {
        let topology = inputs.topologies.get(name);
        let topology = topology.ok_or_else(|| Error::new("the topology's file was not read"))?;
        let (nodes, links) = (topology.nodes.len(), topology.links.len());
        if nodes.max(links) > MOST_COMPONENTS {
            return Err(Error::new(format!(
                "the topology has {nodes} nodes and {links} links: \
                 cut it down to {MOST_COMPONENTS} of each"
            )));
        }
        let fit_per_km = not_negative("fit_per_km", network.fit_per_km)?;
        let node_part = network.node.as_ref().map(|node| self.part(node, inputs)).transpose()?;
        let node_name = |node: usize| &topology.nodes[node].name;
        let mut uses = HashMap::new();
        let mut unique = |label: String| {
            let count = uses.entry(label.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count == 1 { format!("{name}:{label}") } else { format!("{name}:{label}#{count}") }
        };
        let described = |element| match element {
            Element::Node(node) => {
                (element, node_part.map(|part| (unique(node_name(node).clone()), part)))
            }
            Element::Link(link) => {
                let link = topology.links[link];
                let [a, b] = link.ends.map(node_name);
                let availability = Availability::from_fit(fit_per_km * link.km, network.mttr.0);
                (element, Some((unique(format!("{a}-{b}")), Part::known(availability))))
            }
        };
        let elements = connectivity::sweep_order(topology).into_iter().map(described).collect();
        Ok(Graph { topology, elements })
    }
}

fn evaluate(Builder { diagram, parts, .. }: Builder, root: diagram::Id) -> Service {
    let with = |figure: fn(&Part) -> Availability| {
        diagram.evaluate(root, &parts.iter().map(|(_, part)| figure(part)).collect::<Vec<_>>())
    };
    let (availability, caused) = with(|part| part.availability);
    let has_equipment = parts.iter().any(|(_, part)| part.survival.is_some());
    let availability_without_repair =
        has_equipment.then(|| with(|part| part.survival.unwrap_or(part.availability)).0.up);
    let causes = parts.into_iter().zip(caused).map(|((name, part), caused)| Cause {
        name,
        availability: part.availability,
        coverage: part.coverage,
        caused_min_per_year: caused * MINUTES_PER_YEAR,
    });
    let mut components: Vec<_> = causes.collect();
    components.sort_by(|a, b| b.caused_min_per_year.total_cmp(&a.caused_min_per_year));
    Service { availability, availability_without_repair, components }
}

impl Prediction {
    /// Each service's most harmful components.
    pub fn plot(&self) -> Result<String> {
        let each = (MOST_ROWS / self.services.len().max(1)).clamp(1, 12);
        let rows = self.services.iter().flat_map(|(name, service)| {
            let causes = service.components.iter().take(each);
            causes.map(move |of| Row::bar(format!("{name}: {}", of.name), of.caused_min_per_year))
        });
        Rows {
            title: "The components that cause most downtime",
            x_label: "minutes a year that would go if the component never failed",
            bar_names: &[],
            mark_names: &[],
            rows: rows.collect(),
        }
        .svg()
    }
}
