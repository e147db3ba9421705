//! How many VCs reached how many nines.

use super::{BLUE, Chart, GREY, Label, Plot};
use crate::figures::Distribution;
use crate::words::grouped;

pub fn nines(distribution: &Distribution) -> Chart {
    let names = ["<90%", "90%", "99%", "99.9%", "99.99%", "99.999%", "100%"];
    let counts = || distribution.nines.into_iter().chain([distribution.perfect]);
    let most = counts().max().unwrap_or(0).max(1) as f64;
    let (mut plot, mut below, mut inside) = (Plot::new(84.0), Vec::new(), Vec::new());
    for (index, (name, count)) in names.iter().zip(counts()).enumerate() {
        let (middle, half) = ((index as f64 + 0.5) / 7.0, 0.33 / 7.0);
        // One VC in a million still gets a visible bar, and the tallest leaves room for its label.
        let top = if count == 0 { 1.0 } else { 1.0 - (0.82 * count as f64 / most).max(0.02) };
        if count > 0 {
            plot.bar((middle - half, middle + half), (top, 1.0), BLUE);
        }
        below.push(Label::new(middle, 1.0, *name));
        inside.push(Label::new(middle, top, grouped(count)));
    }
    plot.rule(1.0, GREY);
    let caption = "Each VC is counted under the highest level that it reached.";
    Chart { gutter: 0.0, below, inside, ..plot.chart("VCs by availability", caption) }
}
