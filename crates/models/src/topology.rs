//! A network's nodes and links, read from node-link JSON as NetworkX and TopoHub write it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use serde::Deserialize;
use serde_json::Value;

use crate::error::{Error, Result, not_negative, suggestion};

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    directed: bool,
    nodes: Vec<FileNode>,
    #[serde(alias = "links")]
    edges: Vec<FileEdge>,
}

#[derive(Deserialize)]
struct FileNode {
    id: Value,
    name: Option<String>,
    pos: Option<[f64; 2]>,
}

#[derive(Deserialize)]
struct FileEdge {
    source: Value,
    target: Value,
    #[serde(alias = "length_km")]
    dist: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    id: String,
    pub name: String,
    pub position: Option<[f64; 2]>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub ends: [usize; 2],
    pub km: f64,
}

/// An undirected graph whose links have lengths.
#[derive(Clone, Debug)]
pub struct Topology {
    pub(crate) nodes: Vec<Node>,
    pub(crate) links: Vec<Link>,
}

/// Ids are numbers in some files and text in others.
fn text(id: &Value) -> String {
    id.as_str().map_or_else(|| id.to_string(), str::to_owned)
}

impl Topology {
    pub fn parse(json: &str) -> Result<Self> {
        let file: File =
            serde_json::from_str(json.trim_start_matches('\u{feff}')).map_err(|error| {
                Error::new(format!(
                    "{error}: a topology is JSON with `nodes` (id, name) and `edges` \
                     (source, target, and dist in km)"
                ))
            })?;
        if file.directed {
            return Err(Error::new("the graph is directed: give each link once, undirected"));
        }
        let (mut nodes, mut index) = (Vec::new(), HashMap::new());
        for node in file.nodes {
            let id = text(&node.id);
            if index.insert(id.clone(), nodes.len()).is_some() {
                return Err(Error::new(format!("two nodes have the id {id:?}: change one")));
            }
            nodes.push(Node { name: node.name.unwrap_or(id.clone()), id, position: node.pos });
        }
        let links = file.edges.iter().zip(1..).map(|(edge, number): (_, usize)| {
            let end = |id: &Value| {
                index.get(&text(id)).copied().ok_or_else(|| {
                    Error::new(format!("edge {number} ends at {id}, which is no node's id"))
                })
            };
            let km = not_negative(&format!("the dist of edge {number}"), edge.dist)?;
            Ok(Link { ends: [end(&edge.source)?, end(&edge.target)?], km })
        });
        Ok(Self { links: links.collect::<Result<_>>()?, nodes })
    }

    /// The one node with this name or id.
    pub(crate) fn find(&self, name: &str) -> Result<usize> {
        let all = || 0..self.nodes.len();
        let mut found: Vec<_> = all().filter(|&at| self.nodes[at].name == name).collect();
        if found.is_empty() {
            found.extend(all().filter(|&at| self.nodes[at].id == name));
        }
        match found[..] {
            [node] => Ok(node),
            [] => {
                let hint = suggestion(name, self.nodes.iter().map(|node| node.name.as_str()));
                Err(Error::new(format!("no node has the name or id {name:?}{hint}")))
            }
            _ => Err(Error::new(format!("several nodes are named {name:?}: give the id"))),
        }
    }

    /// For each node, its (neighbour, link) pairs. A link from a node to itself joins nothing.
    pub(crate) fn adjacency(&self) -> Vec<Vec<(usize, usize)>> {
        let mut adjacency = vec![Vec::new(); self.nodes.len()];
        for (link, &Link { ends: [a, b], .. }) in self.links.iter().enumerate() {
            if a != b {
                adjacency[a].push((b, link));
                adjacency[b].push((a, link));
            }
        }
        adjacency
    }

    /// For each node, the links of its shortest path from `from`, if there is a path.
    pub(crate) fn shortest_paths(&self, from: usize) -> Vec<Option<Vec<usize>>> {
        let adjacency = self.adjacency();
        let mut paths = vec![None; self.nodes.len()];
        // Lengths are not negative, so their bit patterns sort as they do.
        let mut queue = BinaryHeap::from([Reverse((0f64.to_bits(), from, Vec::new()))]);
        while let Some(Reverse((km, node, path))) = queue.pop() {
            if paths[node].is_some() {
                continue;
            }
            for &(next, link) in &adjacency[node] {
                let km = f64::from_bits(km) + self.links[link].km;
                queue.push(Reverse((km.to_bits(), next, [&path[..], &[link]].concat())));
            }
            paths[node] = Some(path);
        }
        paths
    }

    /// Nodes named 0, 1, 2 and so on, joined by (node, node, km).
    #[cfg(test)]
    pub(crate) fn numbered(nodes: usize, links: &[(usize, usize, f64)]) -> Self {
        let node = |at: usize| Node { id: at.to_string(), name: at.to_string(), position: None };
        let links = links.iter().map(|&(a, b, km)| Link { ends: [a, b], km }).collect();
        Self { nodes: (0..nodes).map(node).collect(), links }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_may_be_numbers_or_text() {
        let json = r#"{"nodes": [{"id": 7, "name": "Harbour"}, {"id": "b"}],
                       "links": [{"source": "7", "target": "b", "length_km": 5}]}"#;
        let topology = Topology::parse(json).unwrap();
        assert_eq!(["Harbour", "7", "b"].map(|name| topology.find(name).unwrap()), [0, 0, 1]);
        assert!(topology.find("harbor").unwrap_err().to_string().contains("\"Harbour\"?"));
        for (from, to, complaint) in [
            (r#""target": "b""#, r#""target": "c""#, "edge 1 ends at \"c\""),
            (": 5", ": -5", "the dist of edge 1 is -5"),
            ("length_km", "miles", "missing field `dist` at line 2"),
            (r#"{"id": "b"}"#, r#"{"id": "7"}"#, "two nodes"),
        ] {
            let error = Topology::parse(&json.replace(from, to)).unwrap_err().to_string();
            assert!(error.contains(complaint), "{error}");
        }
    }

    #[test]
    fn the_shortest_path_is_by_length_not_by_hops() {
        let topology = Topology::numbered(4, &[(0, 2, 10.0), (0, 1, 3.0), (2, 1, 3.0)]);
        let paths = [Some(vec![]), Some(vec![1]), Some(vec![1, 2]), None];
        assert_eq!(topology.shortest_paths(0), paths);
    }
}
