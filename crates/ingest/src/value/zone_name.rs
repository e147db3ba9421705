//! What the abbreviations of time zones can mean.

/// Each name's offsets from UTC in minutes. `Usual` names mean their first unless the source's zone fits another.
const NAMES: [(&str, Reading, &[i64]); 40] = [
    ("WET WEZ", Usual, &[0]),
    ("WEST WESZ WAT", Usual, &[60]),
    ("CET MET MEZ", Usual, &[60]),
    ("CEST CEDT MEST METDST MESZ", Usual, &[120]),
    ("EET SAST CAT", Usual, &[120]),
    ("EEST EEDT MSK TRT EAT", Usual, &[180]),
    ("MSD", Usual, &[240]),
    ("PKT", Usual, &[300]),
    ("NPT", Usual, &[345]),
    ("WIB ICT", Usual, &[420]),
    ("SGT HKT MYT PHT WITA AWST", Usual, &[480]),
    ("JST KST WIT", Usual, &[540]),
    ("ACST", Usual, &[570]),
    ("ACDT", Usual, &[630]),
    ("AEST", Usual, &[600]),
    ("AEDT", Usual, &[660]),
    ("NZST", Usual, &[720]),
    ("NZDT", Usual, &[780]),
    ("NDT", Usual, &[-150]),
    ("NST", Usual, &[-210]),
    ("BRT ART", Usual, &[-180]),
    ("COT PET", Usual, &[-300]),
    ("AKDT", Usual, &[-480]),
    ("AKST", Usual, &[-540]),
    ("HST", Usual, &[-600]),
    ("MDT", Usual, &[-360]),
    ("PDT", Usual, &[-420]),
    ("EST", Usual, &[-300, 600, 660]),
    ("EDT", Usual, &[-240, 660]),
    ("MST", Usual, &[-420, 480, 390]),
    ("PST", Usual, &[-480, 480, 300]),
    ("CST", Open, &[-360, 480, -300, 570, 630]),
    ("CDT", Open, &[-300, -240, 630]),
    ("IST", Open, &[330, 60, 120]),
    ("BST", Open, &[60, 360, 660]),
    ("AST", Open, &[-240, 180]),
    ("ADT", Open, &[-180, 240]),
    ("GST", Open, &[240, 600, -120]),
    ("SST", Open, &[-660, 480]),
    ("WST", Open, &[480, 780]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    Usual,
    /// No meaning is much likelier than the others.
    Open,
}

use Reading::{Open, Usual};

pub fn meanings(name: &str) -> Option<(Reading, &'static [i64])> {
    let is_it = |names: &str| names.split(' ').any(|it| it.eq_ignore_ascii_case(name));
    NAMES.iter().find(|(names, ..)| is_it(names)).map(|(_, reading, minutes)| (*reading, *minutes))
}
