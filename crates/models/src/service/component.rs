//! The ways to say how available one component is.

use serde::Deserialize;

use crate::availability::{Availability, HOURS_PER_YEAR};
use crate::error::{Error, Result, not_negative, positive, ratio};
use crate::hours::Hours;

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Keys")]
pub(super) enum Component {
    Known(Availability),
    /// Equipment with a data sheet. Times are in hours.
    Equipment {
        mtbf: f64,
        age: f64,
        mttr: Option<f64>,
    },
    Measured(Measurement),
}

/// A VC's availability in a period, which the caller looks up in the lake.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Measurement {
    pub vc: String,
    pub period: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    availability: Option<f64>,
    unavailability: Option<f64>,
    mtbf: Option<Hours>,
    age: Option<Hours>,
    mttr: Option<Hours>,
    failures_per_year: Option<f64>,
    fit: Option<f64>,
    outages: Option<Vec<PastOutage>>,
    over: Option<Hours>,
    vc: Option<String>,
    period: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PastOutage {
    duration: Hours,
    degradation: Option<f64>,
}

const FORMS: &str = "{availability}, {unavailability}, {mtbf, age}, {mtbf, mttr}, \
    {failures_per_year, mttr}, {fit, mttr}, {outages, over} or {vc, period}";

impl Keys {
    /// Takes the keys of the first form that fits, so that any left over can be refused.
    fn take_form(&mut self) -> Result<Component> {
        fn partner<T>(value: &mut Option<T>, key: &str, of: &str) -> Result<T> {
            value.take().ok_or_else(|| Error::new(format!("`{of}` needs `{key}` too: add it")))
        }
        let known = if let Some(up) = self.availability.take() {
            Availability::from_up(ratio("availability", up)?)
        } else if let Some(down) = self.unavailability.take() {
            Availability::from_down(ratio("unavailability", down)?)
        } else if let Some(Hours(mtbf)) = self.mtbf.take() {
            let age = self.age.take().map_or(0.0, |age| age.0);
            let mttr = self.mttr.take().map(|mttr| mttr.0);
            return Ok(Component::Equipment { mtbf: positive("mtbf", mtbf)?, age, mttr });
        } else if let Some(failures) = self.failures_per_year.take() {
            // Equation 2: the year is the uptime and the downtime together.
            let Hours(mttr) = partner(&mut self.mttr, "mttr", "failures_per_year")?;
            ratio_lost(not_negative("failures_per_year", failures)? * mttr, HOURS_PER_YEAR)?
        } else if let Some(fit) = self.fit.take() {
            let Hours(mttr) = partner(&mut self.mttr, "mttr", "fit")?;
            Availability::from_fit(not_negative("fit", fit)?, mttr)
        } else if let Some(outages) = self.outages.take() {
            // Equation 1, after ITU-T E.860.
            let Hours(over) = partner(&mut self.over, "over", "outages")?;
            let mut lost = 0.0;
            for outage in outages {
                lost +=
                    outage.duration.0 * ratio("degradation", outage.degradation.unwrap_or(1.0))?;
            }
            ratio_lost(lost, positive("over", over)?)?
        } else if let Some(vc) = self.vc.take() {
            let period = partner(&mut self.period, "period", "vc")?;
            return Ok(Component::Measured(Measurement { vc, period }));
        } else {
            return Err(Error::new(format!("give a component the keys {FORMS}")));
        };
        Ok(Component::Known(known))
    }

    fn first_left(&self) -> Option<&'static str> {
        let given = [
            ("unavailability", self.unavailability.is_some()),
            ("mtbf", self.mtbf.is_some()),
            ("failures_per_year", self.failures_per_year.is_some()),
            ("fit", self.fit.is_some()),
            ("outages", self.outages.is_some()),
            ("vc", self.vc.is_some()),
            ("age", self.age.is_some()),
            ("mttr", self.mttr.is_some()),
            ("over", self.over.is_some()),
            ("period", self.period.is_some()),
        ];
        given.iter().find(|(_, left)| *left).map(|(key, _)| *key)
    }
}

fn ratio_lost(lost_h: f64, whole_h: f64) -> Result<Availability> {
    if lost_h > whole_h {
        let message = format!("that is {lost_h} hours down in {whole_h} hours: check the units");
        return Err(Error::new(message));
    }
    Ok(Availability::from_down(lost_h / whole_h))
}

impl TryFrom<Keys> for Component {
    type Error = Error;

    fn try_from(mut keys: Keys) -> Result<Self> {
        let component = keys.take_form()?;
        match keys.first_left() {
            None => Ok(component),
            Some(key) => {
                Err(Error::new(format!("`{key}` does not go with the other keys: use {FORMS}")))
            }
        }
    }
}

/// Equation 3: the chance of no failure at all, from new until the term ends.
pub(super) fn survival(mtbf: f64, age: f64, Hours(term): Hours) -> Availability {
    let exponent = -(age + term) / mtbf;
    Availability { up: exponent.exp(), down: -exponent.exp_m1() }
}
