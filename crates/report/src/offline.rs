//! What a receiver can check with the report's folder alone: its hashes, and that its totals follow from its lists.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use x147_core::figures::Mean;

use crate::manifest::{Change, Manifest};
use crate::{Error, Listing, cannot};

#[derive(Deserialize)]
struct Circuit {
    scheduled_s: f64,
    available_s: f64,
    unavailable_s: f64,
    unknown_s: f64,
    availability: Option<f64>,
    availability_low: Option<f64>,
    availability_high: Option<f64>,
}

#[derive(Deserialize)]
struct Outage {
    unavailable_s: f64,
}

#[derive(Deserialize)]
struct Incident {
    rules: String,
}

fn each<T: DeserializeOwned>(
    folder: &Path,
    listing: Listing,
    mut each: impl FnMut(T),
) -> Result<(), Error> {
    let path = folder.join(listing.file());
    let mut reader = csv::Reader::from_path(&path).map_err(cannot("read", &path))?;
    reader.deserialize().try_for_each(|row| row.map(&mut each)).map_err(cannot("read", &path))
}

/// Each figure that the lists give, with its place in `report.json`.
fn from_lists(folder: &Path) -> Result<Vec<(&'static str, Option<f64>)>, Error> {
    let (mut means, mut times, mut vcs, mut worst) = ([Mean::default(); 3], [0.0; 4], 0.0, None);
    each(folder, Listing::Circuits, |vc: Circuit| {
        let ratios = [vc.availability, vc.availability_low, vc.availability_high];
        means
            .iter_mut()
            .zip(ratios)
            .for_each(|(mean, ratio)| mean.add(ratio.map(|it| it.clamp(0.0, 1.0)), 1));
        times
            .iter_mut()
            .zip([vc.scheduled_s, vc.available_s, vc.unavailable_s, vc.unknown_s])
            .for_each(|(sum, time)| *sum += time);
        worst = worst.into_iter().chain(vc.availability).min_by(f64::total_cmp);
        vcs += 1.0;
    })?;
    let (mut outages, mut outage_s, mut incidents, mut flagged) = (0.0, 0.0, 0.0, 0.0);
    each(folder, Listing::Outages, |it: Outage| {
        (outages, outage_s) = (outages + 1.0, outage_s + it.unavailable_s)
    })?;
    each(folder, Listing::Incidents, |it: Incident| {
        (incidents, flagged) =
            (incidents + 1.0, flagged + f64::from(u8::from(!it.rules.is_empty())))
    })?;
    let [scheduled, available, unavailable, unknown] = times;
    Ok(vec![
        ("/network/vcs", Some(vcs)),
        ("/network/availability", means[0].value()),
        ("/network/availability_low", means[1].value()),
        ("/network/availability_high", means[2].value()),
        ("/network/worst_availability", worst),
        ("/network/coverage", (scheduled > 0.0).then(|| (available + unavailable) / scheduled)),
        ("/network/outages", Some(outages)),
        ("/time/scheduled_s", Some(scheduled)),
        ("/time/available_s", Some(available)),
        ("/time/unavailable_s", Some(unavailable)),
        ("/time/unavailable_s", Some(outage_s)),
        ("/time/unknown_s", Some(unknown)),
        ("/incidents/count", Some(incidents)),
        ("/incidents/flagged", Some(flagged)),
    ])
}

/// A sum of millions of printed numbers keeps about nine digits.
fn agree(stated: Option<f64>, summed: Option<f64>) -> bool {
    stated
        .zip(summed)
        .map_or(stated == summed, |(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(b.abs()))
}

/// What is wrong with the report in `folder`.
pub fn differences(
    folder: &Path,
    manifest: &Manifest,
    changes: &BTreeMap<String, Change>,
) -> Result<Vec<String>, Error> {
    let mut found: Vec<String> =
        changes.iter().filter_map(|(name, change)| change.complaint(name)).collect();
    let figures = ["report.json"].into_iter().chain(Listing::ALL.map(Listing::file));
    found.extend(
        figures
            .filter(|name| !manifest.outputs.contains_key(*name))
            .map(|name| format!("the manifest does not list {name}")),
    );
    if !found.is_empty() {
        return Ok(found);
    }
    let path = folder.join("report.json");
    let report: Value =
        serde_json::from_slice(&std::fs::read(&path).map_err(cannot("read", &path))?)
            .map_err(cannot("read", &path))?;
    let shown = |figure: Option<f64>| figure.map_or("nothing".to_owned(), |it| it.to_string());
    for (place, summed) in from_lists(folder)? {
        let stated = report.pointer(place).and_then(Value::as_f64);
        if !agree(stated, summed) {
            found.push(format!(
                "report.json: {} is {}, but the lists give {}",
                place[1..].replace('/', "."),
                shown(stated),
                shown(summed)
            ));
        }
    }
    let money = |amount: &Value| amount.as_str()?.parse::<f64>().ok();
    for owed in report["owed"].as_array().into_iter().flatten() {
        let cycles = report["slas"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|sla| sla["currency"] == owed["currency"]);
        let summed = Some(cycles.filter_map(|sla| money(&sla["credit"])).sum());
        if !agree(money(&owed["amount"]), summed) {
            found.push(format!(
                "report.json: {} is owed, but the credits add up to {}",
                owed["amount"],
                shown(summed)
            ));
        }
    }
    Ok(found)
}
