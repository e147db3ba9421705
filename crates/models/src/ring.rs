//! A WDM ring whose wavelengths are protected 1+1, the other way round (Rados).

use std::fmt;

use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use crate::availability::{Availability, MINUTES_PER_YEAR};
use crate::error::{Error, Result, between, not_negative};
use crate::hours::Hours;
use crate::plot::Curves;

/// One number for every node or link, or a list with a number for each.
#[derive(Clone, Debug, PartialEq)]
pub enum Figures {
    Same(f64),
    Each(Vec<f64>),
}

/// A ring file. Link i joins node i to the next. The defaults are the paper's Table 1.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ring {
    pub nodes: Option<usize>,
    pub link_km: Option<Figures>,
    /// Line amplifiers on a link.
    pub amplifiers: Figures,
    pub wavelengths: u32,
    /// Pairs of a transmitter and a receiver that a connection needs at each end.
    pub transceivers: u32,
    pub amplifier_fit: f64,
    /// For each wavelength, as is `demux_fit`.
    pub mux_fit: f64,
    pub demux_fit: f64,
    pub switch_fit: f64,
    pub transmitter_fit: f64,
    pub receiver_fit: f64,
    pub cable_fit_per_km: f64,
    pub equipment_mttr: Hours,
    pub cable_mttr: Hours,
    /// Known downtime of a node in each role, in place of that of its components.
    pub terminal_min_per_year: Option<Figures>,
    pub pass_through_min_per_year: Option<Figures>,
}

/// The paper's equation 14: a cable's failure rate in FIT for each km, from the `failures` of `km` of it over some time.
pub fn cable_fit_per_km(failures: u32, km: f64, over: Hours) -> Result<f64> {
    let exposure =
        crate::error::positive("cable_km", km)? * crate::error::positive("cable_over", over.0)?;
    Ok(f64::from(failures) / exposure * 1e9)
}

impl Default for Ring {
    fn default() -> Self {
        Self {
            nodes: None,
            link_km: None,
            amplifiers: Figures::Same(0.0),
            wavelengths: 64,
            transceivers: 1,
            amplifier_fit: 3200.0,
            mux_fit: 25.0,
            demux_fit: 25.0,
            switch_fit: 1000.0,
            transmitter_fit: 186.0,
            receiver_fit: 70.0,
            cable_fit_per_km: 100.0,
            equipment_mttr: Hours(6.0),
            cable_mttr: Hours(12.0),
            terminal_min_per_year: None,
            pass_through_min_per_year: None,
        }
    }
}

/// The mean over the pairs of nodes that are `hops` links apart by the shorter way.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Distance {
    pub hops: usize,
    #[serde(flatten)]
    pub availability: Availability,
}

/// Two nodes, numbered from 1.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Pair {
    pub hops: usize,
    pub nodes: [usize; 2],
    #[serde(flatten)]
    pub availability: Availability,
}

#[derive(Clone, Debug, Serialize)]
pub struct Prediction {
    pub by_hops: Vec<Distance>,
    /// The mean over all pairs of nodes.
    pub average: Availability,
    pub worst: Pair,
}

/// What a connection can meet at each position round the ring.
struct Parts {
    terminals: Vec<Availability>,
    pass_throughs: Vec<Availability>,
    links: Vec<Availability>,
}

impl Ring {
    pub fn predict(&self) -> Result<Prediction> {
        let Parts { terminals, pass_throughs, links } = self.parts()?;
        let nodes = links.len();
        // Entry [from][hops − 1] is the clockwise path, without its two terminals.
        let clockwise = |from: usize| {
            let mut path = vec![links[from]];
            for (hops, at) in (from + 1..from + nodes - 1).map(|at| at % nodes).enumerate() {
                path.push(path[hops].series(pass_throughs[at]).series(links[at]));
            }
            path
        };
        let paths: Vec<_> = (0..nodes).map(clockwise).collect();

        let (mut by_hops, mut all) = (Vec::new(), Vec::new());
        let mut worst = Pair { hops: 1, nodes: [1, 2], availability: Availability::PERFECT };
        for hops in 1..=nodes / 2 {
            let first = all.len();
            // Nodes that face each other would come up twice.
            for from in 0..if 2 * hops == nodes { hops } else { nodes } {
                let to = (from + hops) % nodes;
                let either = paths[from][hops - 1].parallel(paths[to][nodes - hops - 1]);
                let availability = terminals[from].series(terminals[to]).series(either);
                if availability.down > worst.availability.down {
                    worst = Pair { hops, nodes: [from + 1, to + 1], availability };
                }
                all.push(availability);
            }
            by_hops.push(Distance { hops, availability: Availability::mean(&all[first..]) });
        }
        Ok(Prediction { by_hops, average: Availability::mean(&all), worst })
    }

    fn parts(&self) -> Result<Parts> {
        let missing =
            |key| Error::new(format!("the ring has no {key}: give it as a flag or a key"));
        let link_km = self.link_km.as_ref().ok_or_else(|| missing("link_km"))?;
        let nodes = match (self.nodes, link_km) {
            (Some(nodes), _) => nodes,
            (None, Figures::Each(lengths)) => lengths.len(),
            (None, Figures::Same(_)) => return Err(missing("nodes")),
        };
        between("nodes", nodes, 2, 1000).map_err(|error| error.at(&["nodes"]))?;

        let equipment = |key, fit, copies: u32| {
            let fit = figure(key, fit)? * f64::from(copies);
            Ok::<_, Error>(Availability::from_fit(fit, self.equipment_mttr.0))
        };
        for (key, count) in [("wavelengths", self.wavelengths), ("transceivers", self.transceivers)]
        {
            between(key, count as usize, 1, 10_000).map_err(|error| error.at(&[key]))?;
        }
        // Equations 16 and 17.
        let switch = equipment("switch_fit", self.switch_fit, 1)?;
        let transceiver = equipment("transmitter_fit", self.transmitter_fit, 1)?.series(equipment(
            "receiver_fit",
            self.receiver_fit,
            1,
        )?);
        let terminal = switch.series(transceiver.times(f64::from(self.transceivers)));
        // Equation 15.
        let ends = equipment("mux_fit", self.mux_fit, self.wavelengths)?.series(equipment(
            "demux_fit",
            self.demux_fit,
            self.wavelengths,
        )?);
        let amplifier = equipment("amplifier_fit", self.amplifier_fit, 1)?;
        let cable_fit = figure("cable_fit_per_km", self.cable_fit_per_km)?;
        let amplifiers = self.amplifiers.each("amplifiers", nodes)?;
        if let Some(count) = amplifiers.iter().find(|count| count.fract() != 0.0) {
            let message = format!("amplifiers is {count}: give a whole number");
            return Err(Error::new(message).at(&["amplifiers"]));
        }
        let link = |(km, amplifiers): (f64, f64)| {
            let cable = Availability::from_fit(cable_fit * km, self.cable_mttr.0);
            cable.series(ends).series(amplifier.times(amplifiers))
        };

        let role = |key, given: &Option<Figures>, computed| match given {
            None => Ok(vec![computed; nodes]),
            Some(given) => given.each(key, nodes)?.iter().map(|min| yearly(key, *min)).collect(),
        };
        Ok(Parts {
            terminals: role("terminal_min_per_year", &self.terminal_min_per_year, terminal)?,
            pass_throughs: role(
                "pass_through_min_per_year",
                &self.pass_through_min_per_year,
                switch,
            )?,
            links: link_km.each("link_km", nodes)?.into_iter().zip(amplifiers).map(link).collect(),
        })
    }
}

fn figure(key: &str, value: f64) -> Result<f64> {
    not_negative(key, value).map_err(|error| error.at(&[key]))
}

fn yearly(key: &str, minutes: f64) -> Result<Availability> {
    if minutes > MINUTES_PER_YEAR {
        let message = format!("{key} is {minutes}: a year has only {MINUTES_PER_YEAR} minutes");
        return Err(Error::new(message).at(&[key]));
    }
    Ok(Availability::from_down(minutes / MINUTES_PER_YEAR))
}

impl Figures {
    fn each(&self, key: &str, nodes: usize) -> Result<Vec<f64>> {
        match self {
            Self::Same(value) => Ok(vec![figure(key, *value)?; nodes]),
            Self::Each(values) if values.len() == nodes => {
                values.iter().map(|value| figure(key, *value)).collect()
            }
            Self::Each(values) => {
                let given = values.len();
                let message = format!("{key} lists {given} values: give one, or {nodes} in a list");
                Err(Error::new(message).at(&[key]))
            }
        }
    }
}

impl<'de> Deserialize<'de> for Figures {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct OneOrList;
        impl<'de> Visitor<'de> for OneOrList {
            type Value = Figures;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a number or a list of numbers")
            }

            // The YAML module hands over every scalar as it was written.
            fn visit_str<E: de::Error>(self, text: &str) -> Result<Figures, E> {
                let unexpected = |_| E::invalid_value(de::Unexpected::Str(text), &self);
                text.trim().parse().map(Figures::Same).map_err(unexpected)
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Figures, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(list)).map(Figures::Each)
            }
        }
        deserializer.deserialize_any(OneOrList)
    }
}

impl Prediction {
    /// Downtime against the distance between the two nodes.
    pub fn plot(&self) -> Result<String> {
        let point = |hops: usize, of: Availability| (hops as f64, of.downtime_min_per_year());
        let by_hops = self.by_hops.iter().map(|each| point(each.hops, each.availability));
        let average = [1, self.by_hops.len()].map(|hops| point(hops, self.average));
        Curves {
            title: "Downtime between two nodes of a protected ring",
            x_label: "hops by the shorter way",
            y_label: "minutes a year",
            log_x: false,
            lines: vec![("by hops", by_hops.collect()), ("average pair", average.to_vec())],
            marks: vec![("worst pair", point(self.worst.hops, self.worst.availability))],
        }
        .svg()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use x147_pipeline::yaml::Document;

    use super::*;
    use crate::assert_close;

    fn ring(file: serde_json::Value) -> Ring {
        Document::from_json(&file, "ring").read().unwrap()
    }

    #[test]
    fn table_1_gives_the_values_worked_out_in_sixty_digits() {
        let parts = ring(json!({"nodes": 3, "link_km": 1})).parts().unwrap();
        assert_close(parts.terminals[0].downtime_min_per_year(), 3.96, 1.3e-3);
        assert_close(parts.pass_throughs[0].downtime_min_per_year(), 3.15, 1.6e-3);
        for (nodes, km, hops, worst, average) in [
            (11, 20, 5, 7.95823, 7.94806),
            (12, 20, 6, 7.96571, 7.95299),
            (12, 60, 6, 8.09676, 8.04713),
        ] {
            let prediction = ring(json!({"nodes": nodes, "link_km": km})).predict().unwrap();
            assert_eq!((prediction.worst.hops, prediction.by_hops.len()), (hops, hops));
            assert_close(prediction.worst.availability.downtime_min_per_year(), worst, 7e-7);
            assert_close(prediction.average.downtime_min_per_year(), average, 7e-7);
        }
    }

    #[test]
    fn table_2_with_an_amplifier_comes_close_to_the_published_figures() {
        for (nodes, km, computed, published) in
            [(11, 20, 6.5014, 6.520), (12, 20, 6.5136, 6.532), (12, 60, 6.6704, 6.685)]
        {
            let file = json!({"nodes": nodes, "link_km": km, "amplifiers": 1,
                "terminal_min_per_year": 3.22, "pass_through_min_per_year": 0.000018});
            let worst = ring(file).predict().unwrap().worst.availability.downtime_min_per_year();
            assert_close(worst, computed, 8e-6);
            assert_close(worst, published, 0.003);
        }
    }

    #[test]
    fn an_unequal_ring_by_hand() {
        // Links are down 1/2, 1/5 and 1/10 of the time; node 3 fails 1/10 as an end, 1/2 on the way.
        let file = json!({"link_km": [36, 9, 4], "cable_fit_per_km": 1e9, "cable_mttr": "100s",
            "mux_fit": 0, "demux_fit": 0, "terminal_min_per_year": [0, 0, 52560],
            "pass_through_min_per_year": [0, 0, 262800]});
        let prediction = ring(file).predict().unwrap();
        let pairs = [1.0 - 0.5 * 0.64, 0.9 * (1.0 - 0.2 * 0.55), 0.9 * (1.0 - 0.1 * 0.6)];
        assert_eq!(prediction.worst.nodes, [1, 2]);
        assert_close(prediction.worst.availability.up, pairs[0], 1e-12);
        assert_close(prediction.average.up, pairs.iter().sum::<f64>() / 3.0, 1e-12);
    }

    #[test]
    fn bad_figures_are_refused_by_key() {
        for (file, key) in [
            (json!({"nodes": 1, "link_km": 5}), "nodes"),
            (json!({"nodes": 4, "link_km": [5, 6]}), "link_km"),
            (json!({"nodes": 4, "link_km": -5}), "link_km"),
            (json!({"link_km": [5, 6], "amplifiers": 0.5}), "amplifiers"),
            (json!({"link_km": [5, 6], "switch_fit": -1}), "switch_fit"),
            (json!({"link_km": [5, 6], "terminal_min_per_year": 1e6}), "terminal_min_per_year"),
        ] {
            assert_eq!(ring(file).predict().unwrap_err().keys(), [key]);
        }
    }
}
