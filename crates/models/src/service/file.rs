//! A service file as it is written.

use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, Visitor};

use super::component::Component;
use crate::hours::Hours;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ServiceFile {
    /// The length of the contract, over which equipment without an `mttr` must survive.
    pub(super) term: Option<Hours>,
    #[serde(default)]
    pub(super) components: Named<Component>,
    #[serde(default)]
    pub(super) topologies: Named<Network>,
    pub(super) services: Named<Structure>,
}

/// A topology file, and how its links and nodes fail.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Network {
    pub file: String,
    pub fit_per_km: f64,
    pub mttr: Hours,
    /// Each node is one of these. Without it, nodes never fail.
    pub node: Option<Component>,
}

/// What a service needs in order to be up.
#[derive(Clone, Debug)]
pub(super) enum Structure {
    /// A component or another service.
    Name(String),
    Series(Vec<Self>),
    Parallel(Vec<Self>),
    AtLeast(usize, Vec<Self>),
    Path {
        topology: String,
        between: [String; 2],
    },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StructureKeys {
    series: Option<Vec<Structure>>,
    parallel: Option<Vec<Structure>>,
    at_least: Option<usize>,
    of: Option<Vec<Structure>>,
    topology: Option<String>,
    between: Option<[String; 2]>,
}

const STRUCTURES: &str = "a name, {series: [...]}, {parallel: [...]}, {at_least: K, of: [...]} \
    or {topology: NAME, between: [A, B]}";

impl StructureKeys {
    fn structure(self) -> Result<Structure, String> {
        let filled = |parts: Vec<Structure>| {
            if parts.is_empty() { Err("the list is empty: name its parts") } else { Ok(parts) }
        };
        match (self.series, self.parallel, self.at_least, self.of, self.topology, self.between) {
            (Some(parts), None, None, None, None, None) => Ok(Structure::Series(filled(parts)?)),
            (None, Some(parts), None, None, None, None) => Ok(Structure::Parallel(filled(parts)?)),
            (None, None, Some(needed), Some(parts), None, None) => match filled(parts)? {
                parts if (1..=parts.len()).contains(&needed) => {
                    Ok(Structure::AtLeast(needed, parts))
                }
                parts => Err(format!("at_least is {needed}: give 1 to {}", parts.len())),
            },
            (None, None, None, None, Some(topology), Some(between)) => {
                Ok(Structure::Path { topology, between })
            }
            _ => Err(format!("write exactly one of {STRUCTURES}")),
        }
    }
}

impl<'de> Deserialize<'de> for Structure {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NameOrKeys;
        impl<'de> Visitor<'de> for NameOrKeys {
            type Value = Structure;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str(STRUCTURES)
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Structure, E> {
                Ok(Structure::Name(name.to_owned()))
            }

            fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<Structure, A::Error> {
                let keys = StructureKeys::deserialize(de::value::MapAccessDeserializer::new(keys))?;
                keys.structure().map_err(de::Error::custom)
            }
        }
        deserializer.deserialize_any(NameOrKeys)
    }
}

/// A map that keeps the order of the file.
#[derive(Clone, Debug)]
pub(super) struct Named<T>(pub Vec<(String, T)>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Named<T> {
    pub fn iter(&self) -> impl Iterator<Item = (&str, &T)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
            type Value = Named<T>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("names, each with its value")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Named<T>, A::Error> {
                let entries = std::iter::from_fn(|| map.next_entry().transpose());
                entries.collect::<Result<_, _>>().map(Named)
            }
        }
        deserializer.deserialize_map(Entries(PhantomData))
    }
}
