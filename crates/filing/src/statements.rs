//! Whose statements a period has, and a folder's name for each.

use std::collections::BTreeMap;

use serde::Deserialize;
use x147_report::manifest::sha256;
use x147_sql::Engine;
use x147_store::Result;

use crate::recipe::current;
use crate::report::ReportOptions;
use crate::rows;

/// The name itself where every file system takes it. Otherwise a hash keeps two names from becoming one.
fn folder(customer: &str, is_alone: bool) -> String {
    let plain = |letter: char| {
        if letter.is_alphanumeric() || "-_ ".contains(letter) { letter } else { '_' }
    };
    let safe: String = customer.chars().take(50).map(plain).collect();
    if safe == customer && is_alone {
        safe
    } else {
        format!("{safe}.{}", &sha256(customer.as_bytes())[..8])
    }
}

/// Each customer that had a VC with scheduled time in the period, and the folder for its statement.
pub fn statements(engine: &Engine, options: &ReportOptions) -> Result<Vec<(String, String)>> {
    #[derive(Deserialize)]
    struct Listed {
        customer: String,
    }
    let session = current(engine, options.as_of, None)?;
    let query = "SELECT value AS customer FROM availability_by($period, 'customer') WHERE value IS NOT NULL ORDER BY 1";
    let all: Vec<Listed> = rows::over(&session, query, &session.view.period(&options.period)?)?;
    // Some file systems do not tell cases apart.
    let mut alike: BTreeMap<String, u32> = BTreeMap::new();
    all.iter().for_each(|it| *alike.entry(it.customer.to_lowercase()).or_default() += 1);
    Ok(all
        .into_iter()
        .map(|Listed { customer }| {
            let folder = folder(&customer, alike[&customer.to_lowercase()] == 1);
            (customer, folder)
        })
        .collect())
}
