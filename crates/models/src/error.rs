//! Why a model refuses its input, and the checks that every parameter passes.

/// Input that a model cannot work with.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    keys: Vec<String>,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), keys: Vec::new() }
    }

    /// Places the fault in the model file, unless it has a place already.
    pub(crate) fn at(mut self, keys: &[&str]) -> Self {
        if self.keys.is_empty() {
            self.keys = keys.iter().map(|key| (*key).to_owned()).collect();
        }
        self
    }

    /// The keys that lead to the fault in the model file, outermost first. Empty if unknown.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }
}

fn require(holds: bool, name: &str, value: f64, wanted: &str) -> Result<f64> {
    if holds { Ok(value) } else { Err(Error::new(format!("{name} is {value}: {wanted}"))) }
}

pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    require(value > 0.0 && value.is_finite(), name, value, "give a finite number above 0")
}

pub(crate) fn not_negative(name: &str, value: f64) -> Result<f64> {
    require(value >= 0.0 && value.is_finite(), name, value, "give a finite number, 0 or more")
}

pub(crate) fn ratio(name: &str, value: f64) -> Result<f64> {
    let wanted = "give a ratio from 0 to 1, such as 0.999 for 99.9%";
    require((0.0..=1.0).contains(&value), name, value, wanted)
}

pub(crate) fn between(name: &str, value: usize, least: usize, most: usize) -> Result<usize> {
    let wanted = format!("give a whole number from {least} to {most}");
    require((least..=most).contains(&value), name, value as f64, &wanted).map(|_| value)
}

/// `; did you mean "x"?` if one of `known` is close to `name`, else nothing.
pub(crate) fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let likeness = |other: &str| strsim::jaro(&name.to_lowercase(), &other.to_lowercase());
    known
        .map(|other| (likeness(other), other))
        .filter(|(likeness, _)| *likeness > 0.75)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, nearest)| format!("; did you mean {nearest:?}?"))
        .unwrap_or_default()
}
