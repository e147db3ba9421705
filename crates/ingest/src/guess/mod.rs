//! Works out how to read sample files, for `x147 init`. What it cannot tell, it asks.

mod counts;
mod inventory;
mod product;
mod sample;
mod shape;
mod sheet;
mod specimen;
mod states;
mod subject;
mod tables;
mod times;
mod whole;
mod words;

use std::collections::BTreeSet;

use serde_json::{Value, json};
use x147_core::table::Table;
use x147_pipeline::Format;

pub use self::inventory::spell_ports_out;
pub use self::product::Product;
use self::product::{Export, STEP};
use self::sample::Sample;
use self::sheet::{Sheet, ask};
pub use self::specimen::Specimen;
use crate::error::ReadError;

/// How many rows are looked at, in all the files of one layout together.
const SAMPLE_ROWS: usize = 3000;

/// The keys that a [`Question`] can have.
pub const QUESTIONS: [&str; 17] = [
    "table",
    "id",
    "time",
    "start",
    "end",
    "unit",
    "step",
    "state",
    "down",
    "meaning",
    "empty",
    "sent",
    "received",
    "lost",
    "forward",
    "date_order",
    "decimal",
];

/// One entry for a pipeline's `sources`, less its `path`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Guess {
    /// Its keys, beginning with `table`.
    pub settings: Value,
    /// The product and export that it was recognised as.
    pub product: Option<String>,
    /// What a person should check, each with the setting that decides it.
    pub warnings: Vec<String>,
    /// Whether some of its times have no offset, and so depend on `timezone`.
    pub has_local_times: bool,
    /// The VCs and ports in the first rows.
    pub subjects: BTreeSet<String>,
    /// Our columns that it fills.
    filled: BTreeSet<String>,
}

/// Something that only a person can say.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    pub key: &'static str,
    pub text: String,
    pub choices: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unsure {
    Unreadable(ReadError),
    Question(Question),
}

impl From<ReadError> for Unsure {
    fn from(error: ReadError) -> Self {
        Self::Unreadable(error)
    }
}

type Outcome<T> = Result<T, Unsure>;

/// What is known besides the files.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// Each question's key, and the answer to it.
    pub answers: Vec<(String, String)>,
    /// The first that recognises a file is used.
    pub products: Vec<Product>,
    /// The inventory's VCs and ports.
    pub listed: BTreeSet<String>,
}

impl Hints {
    fn answers(&self, key: &str) -> impl Iterator<Item = &str> {
        self.answers
            .iter()
            .filter(move |(known, _)| known == key)
            .map(|(_, answer)| answer.as_str())
    }

    pub fn answer(&self, key: &str) -> Option<&str> {
        self.answers(key).last()
    }

    /// A user who names the table does not want it read as a product's.
    fn export(&self, is_it: impl Fn(&Export) -> bool) -> Option<(String, &Export)> {
        let mut all = self
            .products
            .iter()
            .flat_map(|product| product.exports.iter().map(move |it| (product, it)));
        let (product, export) =
            all.find(|(_, it)| is_it(it)).filter(|_| self.answer("table").is_none())?;
        Some((format!("{}: {}", product.name, export.about), export))
    }
}

impl Guess {
    fn new(table: Table) -> Self {
        Self { settings: json!({"table": table.name()}), ..Self::default() }
    }

    pub fn table(&self) -> Table {
        self.settings["table"].as_str().and_then(Table::named).unwrap_or(Table::Status)
    }

    fn set(&mut self, key: &str, column: &str, value: impl Into<Value>) {
        self.settings[key][column] = value.into();
    }

    fn unset(&mut self, key: &str, column: &str) {
        if let Some(all) = self.settings.as_object_mut() {
            all.get_mut(key).and_then(Value::as_object_mut).map(|it| it.shift_remove(column));
            all.retain(|_, value| value.as_object().is_none_or(|it| !it.is_empty()));
        }
    }

    /// Whether `columns` or `derive` fills one of our columns.
    fn names(&self, column: &str) -> bool {
        ["columns", "derive"].iter().any(|key| self.settings[key].get(column).is_some())
    }

    fn merge(&mut self, more: &Value) {
        for (key, value) in more.as_object().into_iter().flatten() {
            match value.as_object() {
                Some(inner) => {
                    inner.iter().for_each(|(name, value)| self.set(key, name, value.clone()))
                }
                None => self.settings[key] = value.clone(),
            }
        }
    }

    fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// Text that is the same for files that one source can read.
pub fn layout(specimen: &Specimen<'_>, hints: &Hints) -> Result<String, ReadError> {
    let settings = Guess::new(Table::Status).settings;
    let head = specimen.head(&settings);
    if let Some((name, _)) = hints.export(|it| it.is_text(&head)) {
        return Ok(name);
    }
    let peek = specimen.peek(&settings, 1).map_err(|error| error.of(specimen.name))?;
    let mut names = match shape::header(&peek.header, &peek.sample) {
        Some(header) => vec![header.to_string()],
        None if shape::wide(&peek.sample).is_some() => vec!["wide".to_owned()],
        None => {
            let telling =
                peek.sample.columns.iter().filter(|it| it.is_metric || !peek.sample.is_series);
            telling.map(|it| it.name.to_lowercase()).collect()
        }
    };
    names.sort();
    let listed = tables::named_in(specimen.file_name())
        .filter(|_| peek.format.tables().contains(&Table::Tickets));
    Ok(format!("{} {listed:?} {names:?}", peek.format))
}

/// The first rows of some files, and their format. An answer may be needed even to get so far.
fn peek(specimens: &[Specimen<'_>], guess: &Guess) -> Outcome<specimen::Peek> {
    let (mut all, rows) = (None::<specimen::Peek>, SAMPLE_ROWS / specimens.len().max(1));
    for specimen in specimens {
        let peek =
            specimen.peek(&guess.settings, rows).map_err(|error| unreadable(specimen, error))?;
        match &mut all {
            Some(all) => {
                all.sample.extend(peek.sample);
                all.notes.extend(peek.notes);
            }
            None => all = Some(peek),
        }
    }
    all.ok_or_else(|| ReadError::new("there is no file").into())
}

/// The question that settles why a file cannot be read, if there is one.
fn unreadable(specimen: &Specimen<'_>, error: ReadError) -> Unsure {
    let text = error.clone().of(specimen.name).to_string();
    let problem = text.split("; set `").next().unwrap_or_default();
    let asked = match () {
        _ if text.contains("set `date_order:") => {
            ask::<()>("date_order", format!("{problem}. Which comes first?"), ["dmy", "mdy"])
        }
        _ if text.contains("set `decimal:") => {
            ask("decimal", format!("{problem}. Which is the decimal mark?"), [".", ","])
        }
        _ => Ok(()),
    };
    asked.err().unwrap_or(Unsure::Unreadable(error.of(specimen.name)))
}

/// The sources for formats whose columns are our own.
fn of_format(
    specimens: &[Specimen<'_>],
    hints: &Hints,
    format: Format,
    base: &Guess,
) -> Outcome<Vec<Guess>> {
    let mut guesses = Vec::new();
    for table in format.tables().iter().filter(|it| **it != Table::Accounting) {
        let mut guess = base.clone();
        guess.merge(&json!({"table": table.name(), "format": format.name()}));
        let specimen::Peek { sample, notes, .. } = peek(specimens, &guess)?;
        guess.has_local_times = sample.column("time").is_some_and(|it| it.has_local_times());
        if notes.iter().any(|note| note.contains("`counter_bits: 32`")) && *table != Table::Status {
            guess.settings["counter_bits"] = 32.into();
        }
        if format == Format::Snmpwalk && *table == Table::Status && sample.rows() > 0 {
            let mut sheet = Sheet::new(&sample, hints, "", guess);
            sheet.key = ["vc_id", "origin"].iter().filter_map(|it| sample.column(it)).collect();
            sheet.instants =
                times::find(&sheet).into_iter().next().map_or(sheet.instants, |it| it.instants);
            match sheet.step() {
                Some((step, _)) => sheet.hold_for(step),
                None => {
                    sheet.guess.settings["hold"] = "10m".into();
                    sheet.guess.warn("each walk's states are taken to last 10 minutes; set `hold:` to a little over the time between walks");
                }
            }
            guess = sheet.guess;
        }
        if format == Format::Syslog {
            if sample.column("device").is_some_and(|it| it.cells.iter().any(String::is_empty)) {
                let devices: BTreeSet<_> =
                    hints.listed.iter().filter_map(|it| Some(it.split_once(':')?.0)).collect();
                let device_in = |file: &Specimen<'_>| {
                    let is_word = |device: &&str| {
                        file.file_name()
                            .split(|c: char| !c.is_alphanumeric())
                            .any(|it| it == *device)
                    };
                    devices.iter().copied().find(is_word)
                };
                let from_name = |device: &str| {
                    format!(
                        "coalesce(device, {device}) || ':' || interface || coalesce('.' || dlci, '')"
                    )
                };
                match specimens {
                    [only] if device_in(only).is_some() => {
                        guess.settings["device"] = device_in(only).into()
                    }
                    _ if devices.len() <= 200
                        && specimens.iter().all(|it| device_in(it).is_some()) =>
                    {
                        let any: Vec<_> = devices.iter().map(|it| regex::escape(it)).collect();
                        let pattern =
                            sheet::literal(&format!(r"(?:\b|_)({})(?:\b|_)", any.join("|")));
                        guess.set(
                            "derive",
                            "vc_id",
                            from_name(&format!("regexp_match(file_name, {pattern})[1]")),
                        );
                    }
                    [only] => guess.settings["device"] = only.file_name().split('.').next().into(),
                    _ => guess.set("derive", "vc_id", from_name("file_stem")),
                }
                guess.warn("its lines name no device, so the file's name is taken for it; make it the inventory's");
            }
            guess.warn("a quiet day proves nothing unless the log is known to be complete: set `covers:` to the period that it spans");
        }
        // A monitor's other logs may have the downtime that these lack.
        guesses.extend(
            (sample.rows() > 0 || (format == Format::Nagios && !guesses.is_empty()))
                .then_some(guess),
        );
    }
    match guesses.is_empty() {
        true => ask(
            "table",
            format!(
                "It is {format}, but has nothing that x147 reads. For other link messages, write its source by hand, with `patterns`"
            ),
            ["skip"],
        ),
        false => Ok(guesses),
    }
}

fn of_product(
    specimens: &[Specimen<'_>],
    hints: &Hints,
    (name, export): (String, &Export),
    sample: &Sample,
    base: &Guess,
) -> Outcome<Vec<Guess>> {
    if let Some(why) = &export.unusable {
        return ask("table", format!("It is from {name}, which x147 cannot use: {why}"), ["skip"]);
    }
    let base = Guess { product: Some(name), ..base.clone() };
    let fill = |source| {
        export.fill(source, &mut Sheet::new(sample, hints, specimens[0].file_name(), base.clone()))
    };
    let mut guesses = export.sources.iter().map(fill).collect::<Outcome<Vec<_>>>()?;
    let with_step = |guess: &Guess, seconds: f64| {
        let settings =
            serde_json::from_str(&guess.settings.to_string().replace(STEP, &seconds.to_string()));
        Guess { settings: settings.unwrap_or_default(), ..guess.clone() }
    };
    if guesses.iter().any(|it| it.settings.to_string().contains(STEP)) {
        let measured = specimens[0].try_out(&mut with_step(&guesses[0], 1.0)).ok().flatten();
        let Some(step) = hints.answer("step").and_then(crate::value::length::read).or(measured)
        else {
            return ask("step", "How long is the interval of each row?", ["1m", "5m", "15m", "1h"]);
        };
        guesses = guesses.iter().map(|it| with_step(it, step.seconds())).collect();
    }
    Ok(guesses)
}

fn sources(specimens: &[Specimen<'_>], hints: &Hints) -> Outcome<Vec<Guess>> {
    let mut base = Guess::new(Table::Status);
    for key in ["date_order", "decimal"] {
        hints.answer(key).into_iter().for_each(|answer| base.settings[key] = answer.into());
    }
    let head = specimens.first().map(|it| it.head(&base.settings)).unwrap_or_default();
    if let Some(export) = hints.export(|it| it.is_text(&head)) {
        return of_product(specimens, hints, export, &Sample::default(), &base);
    }
    let mut found = peek(specimens, &base)?;
    let format = found.format;
    if format.is_series() {
        base.settings["format"] = format.name().into();
    } else if !format.tables().contains(&Table::Tickets) {
        return of_format(specimens, hints, format, &base);
    }
    type Shape<'a> = &'a dyn Fn(&specimen::Peek) -> Option<Value>;
    let shapes: [Shape<'_>; 3] = [
        &|it| {
            shape::header(&it.header, &it.sample)
                .filter(|_| matches!(format, Format::Csv | Format::Xlsx))
        },
        &|it| {
            shape::wide(&it.sample).filter(|_| {
                !format.is_series() && hints.export(|export| export.is_table(&it.sample)).is_none()
            })
        },
        &|it| shape::metrics(format, &it.sample),
    ];
    for shape in shapes {
        if let Some(settings) = shape(&found) {
            base.merge(&settings);
            found = peek(specimens, &base)?;
        }
    }
    if let Some(export) = hints.export(|it| it.is_table(&found.sample)) {
        return of_product(specimens, hints, export, &found.sample, &base);
    }
    base.has_local_times = base.settings["wide"] == true
        && specimens[0]
            .peek(&Guess::new(Table::Status).settings, 1)?
            .sample
            .columns
            .iter()
            .any(|it| it.has_local_times());
    let mut sheet = Sheet::new(&found.sample, hints, specimens[0].file_name(), base);
    tables::guess(&mut sheet)?;
    Ok(vec![sheet.guess])
}

/// The sources that would read some files of one layout. One walk or monitor's log can fill several tables.
pub fn guess(specimens: &[Specimen<'_>], hints: &Hints) -> Result<Vec<Guess>, Unsure> {
    let mut guesses = sources(specimens, hints)?;
    for (guess, specimen) in
        (0..guesses.len()).flat_map(|at| specimens.iter().map(move |it| (at, it)))
    {
        if let Err(error) = specimen.try_out(&mut guesses[guess]) {
            return match unreadable(specimen, error) {
                Unsure::Unreadable(why) => ask(
                    "table",
                    format!("As {} it cannot be read: {why}", guesses[guess].table()),
                    ["skip"],
                ),
                question => Err(question),
            };
        }
    }
    Ok(guesses)
}
