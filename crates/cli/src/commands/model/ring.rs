//! `x147 model ring`.

use std::path::PathBuf;

use x147_models::hours::Hours;
use x147_models::ring::{Figures, Ring};
use x147_pipeline::yaml::Document;

use super::sheet::{self, Cell, Sheet};
use super::{Output, in_file, usage};
use crate::failure::Result;

/// A WDM ring with 1+1 protection: the downtime of the average and the worst pair of nodes
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
A FIT is one failure in 10^9 hours. Flags override the file.

Examples:
  x147 model ring --nodes 12 --link-km 60
  x147 model ring metro.yaml --cable-mttr 8h"
)]
pub struct Arguments {
    /// A YAML file with these flags as keys, where link_km, amplifiers and the nodes' downtimes may be lists
    file: Option<PathBuf>,
    /// Nodes on the ring
    #[arg(long, value_name = "N", required_unless_present = "file")]
    nodes: Option<usize>,
    /// The length of each link
    #[arg(long, value_name = "KM", required_unless_present = "file")]
    link_km: Option<f64>,
    /// Line amplifiers on each link [default: 0]
    #[arg(long, value_name = "N")]
    amplifiers: Option<u32>,
    /// Wavelengths on the fibre [default: 64]
    #[arg(long, value_name = "N")]
    wavelengths: Option<u32>,
    /// Transmitter and receiver pairs that each end needs [default: 1]
    #[arg(long, value_name = "N")]
    transceivers: Option<u32>,
    /// A line amplifier's failure rate [default: 3200]
    #[arg(long, value_name = "FIT")]
    amplifier_fit: Option<f64>,
    /// A multiplexer's, for each wavelength [default: 25]
    #[arg(long, value_name = "FIT")]
    mux_fit: Option<f64>,
    /// A demultiplexer's, for each wavelength [default: 25]
    #[arg(long, value_name = "FIT")]
    demux_fit: Option<f64>,
    /// An optical switch's [default: 1000]
    #[arg(long, value_name = "FIT")]
    switch_fit: Option<f64>,
    /// A transmitter's [default: 186]
    #[arg(long, value_name = "FIT")]
    transmitter_fit: Option<f64>,
    /// A receiver's [default: 70]
    #[arg(long, value_name = "FIT")]
    receiver_fit: Option<f64>,
    /// The cable's, for each km [default: 100]
    #[arg(long, value_name = "FIT")]
    cable_fit_per_km: Option<f64>,
    /// Work out the cable's rate from its history: this many failures, on --cable-km, in --cable-over
    #[arg(long, value_name = "N", conflicts_with = "cable_fit_per_km", requires_all = ["cable_km", "cable_over"])]
    cable_failures: Option<u32>,
    /// The length of cable that was watched
    #[arg(long, value_name = "KM", requires = "cable_failures")]
    cable_km: Option<f64>,
    /// For how long it was watched, such as 3y
    #[arg(long, value_name = "TIME", value_parser = super::hours, requires = "cable_failures")]
    cable_over: Option<Hours>,
    /// Mean time to repair equipment [default: 6h]
    #[arg(long, value_name = "TIME", value_parser = super::hours)]
    equipment_mttr: Option<Hours>,
    /// Mean time to repair cable [default: 12h]
    #[arg(long, value_name = "TIME", value_parser = super::hours)]
    cable_mttr: Option<Hours>,
    /// An end node's known downtime, in place of its components'
    #[arg(long, value_name = "MINUTES")]
    terminal_min_per_year: Option<f64>,
    /// The same for a node on the way
    #[arg(long, value_name = "MINUTES")]
    pass_through_min_per_year: Option<f64>,
    #[command(flatten)]
    output: Output,
}

impl Arguments {
    /// Applies the flags that were given, and returns their keys.
    fn apply(&self, ring: &mut Ring) -> Vec<&'static str> {
        let mut given = Vec::new();
        macro_rules! set {
            ($convert:expr => $($key:ident),+) => {$(
                if let Some(value) = self.$key.map($convert) {
                    ring.$key = value;
                    given.push(stringify!($key));
                }
            )+};
        }
        set!(Some => nodes);
        set!(|count| Figures::Same(count.into()) => amplifiers);
        set!(|all| Some(Figures::Same(all)) => link_km, terminal_min_per_year, pass_through_min_per_year);
        set!(std::convert::identity => wavelengths, transceivers, equipment_mttr, cable_mttr,
            amplifier_fit, mux_fit, demux_fit, switch_fit, transmitter_fit, receiver_fit, cable_fit_per_km);
        given
    }
}

pub fn run(arguments: &Arguments) -> Result {
    let document = arguments.file.as_deref().map(Document::load).transpose()?;
    let mut ring: Ring = document.as_ref().map(Document::read).transpose()?.unwrap_or_default();
    let flags = arguments.apply(&mut ring);
    if let Arguments {
        cable_failures: Some(failures),
        cable_km: Some(km),
        cable_over: Some(over),
        ..
    } = *arguments
    {
        ring.cable_fit_per_km =
            x147_models::ring::cable_fit_per_km(failures, km, over).map_err(usage)?;
    }
    let prediction = ring.predict().map_err(|error| match &document {
        Some(file) if !error.keys().iter().any(|key| flags.contains(&key.as_str())) => {
            in_file(file, &error)
        }
        _ => usage(error),
    })?;
    arguments.output.draw(|| prediction.plot())?;
    arguments.output.print(&prediction, || {
        let row = |pairs: &str, hops: Option<usize>, nodes: Cell, of| {
            let which = vec![("pairs", pairs.into()), ("hops", hops.into()), ("nodes", nodes)];
            [which, sheet::availability(of)].concat()
        };
        let by_hops = prediction.by_hops.iter();
        let by_hops = by_hops.map(|of| row("by_hops", Some(of.hops), Cell::Empty, of.availability));
        let (worst, [a, b]) = (prediction.worst, prediction.worst.nodes);
        let summary = [
            row("average", None, Cell::Empty, prediction.average),
            row("worst", Some(worst.hops), Cell::Text(format!("{a} {b}")), worst.availability),
        ];
        vec![Sheet(by_hops.chain(summary).collect())]
    })
}
