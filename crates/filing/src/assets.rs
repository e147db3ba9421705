//! Reading the logo and fonts that a pipeline names.

use std::collections::BTreeMap;

use x147_pipeline::{Paper, Pipeline};
use x147_report::Style;
use x147_report::manifest::sha256;
use x147_store::Result;

/// The style, and the hash of each file in it.
pub fn load(pipeline: &Pipeline) -> Result<(Style, BTreeMap<String, String>)> {
    let (settings, mut style, mut hashes) = (&pipeline.report, Style::default(), BTreeMap::new());
    style.letter_paper = settings.paper == Some(Paper::Letter);
    let logo = settings.logo.iter().map(|path| ("report.logo", path));
    for (key, path) in logo.chain(settings.fonts.iter().map(|path| ("report.fonts", path))) {
        let refused = |why: String| pipeline.error_at(pipeline.line_of(key), &why);
        let file = std::fs::read(pipeline.locate(path))
            .map_err(|why| refused(format!("cannot read {path}: {why}")))?;
        hashes.insert(path.clone(), sha256(&file));
        let added = if key == "report.logo" { style.set_logo(file) } else { style.add_font(file) };
        added.map_err(|wanted| refused(format!("{path} is not {wanted}: name one that is")))?;
    }
    Ok((style, hashes))
}
