//! Between instants and a zone's wall clock, by the same rules as periods.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::datatypes::{DataType, TimeUnit};
use jiff::civil::DateTime;
use x147_core::time::Timestamp;
use x147_core::zone::{Occurrence, Zone};
use x147_store::columns::{self, Times};
use x147_store::{Error, Result};

use super::scalar::{Scalar, strictly};
use crate::signature::Signature;

const NO_ZONE: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);

/// A time that occurred twice is the earlier one, or the later if that is not after `latest`.
pub const INSTANT: Scalar = Scalar {
    signature: Signature::internal("_instant", &["time", "zone", "latest?"]),
    returns: columns::time_type,
    invoke: |_, arguments| {
        let zone = zone(&arguments[1])?;
        let latest = arguments.get(2).map(|latest| read(latest, &zone)).transpose()?;
        let instant = |(row, time): (usize, Option<Time>)| match time? {
            Time::Instant(at) => Some(at),
            Time::WallClock(local) => {
                Some(match (zone.occurrence(local), latest.as_ref().and_then(|all| all[row])) {
                    (Occurrence::Twice(_, later), Some(Time::Instant(latest)))
                        if later <= latest =>
                    {
                        later
                    }
                    (
                        Occurrence::Once(at) | Occurrence::Twice(at, _) | Occurrence::Never(at),
                        _,
                    ) => at,
                })
            }
        };
        Ok(columns::optional_times(
            read(&arguments[0], &zone)?.into_iter().enumerate().map(instant),
        ))
    },
};

pub const WALL_CLOCK: Scalar = Scalar {
    signature: Signature::internal("_wall_clock", &["time", "zone"]),
    returns: || NO_ZONE,
    invoke: |_, arguments| {
        let zone = zone(&arguments[1])?;
        let micros = |time: Option<Time>| {
            let local = match time? {
                Time::Instant(at) => zone.local(at),
                Time::WallClock(local) => local,
            };
            Some(local.duration_since(EPOCH).as_micros() as i64)
        };
        Ok(Arc::new(Times::from_iter(read(&arguments[0], &zone)?.into_iter().map(micros))))
    },
};

pub(super) const FUNCTIONS: &[Scalar] = &[INSTANT, WALL_CLOCK];

const EPOCH: DateTime = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0);

#[derive(Clone, Copy)]
enum Time {
    Instant(Timestamp),
    WallClock(DateTime),
}

fn zone(names: &ArrayRef) -> Result<Zone> {
    let first = strictly(&names.slice(0, names.len().min(1)), &DataType::Utf8)?;
    Ok(first.as_string::<i32>().iter().flatten().next().unwrap_or("UTC").parse()?)
}

fn read(times: &ArrayRef, zone: &Zone) -> Result<Vec<Option<Time>>> {
    if times.data_type().is_string() {
        let texts = strictly(times, &DataType::Utf8)?;
        return texts
            .as_string::<i32>()
            .iter()
            .map(|text| text.map(|it| parse(it, zone)).transpose())
            .collect();
    }
    let has_zone = matches!(times.data_type(), DataType::Timestamp(_, Some(_)));
    let time = |micros: i64| {
        let utc = EPOCH.checked_add(jiff::SignedDuration::from_micros(micros));
        let utc = utc.map_err(|_| Error::Query("a time is beyond the year 9999".into()))?;
        Ok(if has_zone {
            Time::Instant(Timestamp::from_micros(micros))
        } else {
            Time::WallClock(utc)
        })
    };
    let micros: Times = strictly(times, &NO_ZONE)?.as_primitive().clone();
    micros.iter().map(|micros| micros.map(time).transpose()).collect()
}

fn parse(text: &str, zone: &Zone) -> Result<Time> {
    if let Ok(instant) = text.trim().parse() {
        return Ok(Time::Instant(Timestamp::from_jiff(instant)));
    }
    // Arrow's reader also takes a zone's name after the time.
    let named = || {
        let read = strictly(
            &StringArray::from(vec![text]),
            &DataType::Timestamp(TimeUnit::Microsecond, Some(zone.to_string().into())),
        );
        let read: Times = read.ok()?.as_primitive().clone();
        Some(Time::Instant(Timestamp::from_micros(read.value(0))))
    };
    match text.trim().parse::<DateTime>().ok().filter(|_| !text.contains('[')) {
        Some(local)
            if text.contains(':') && matches!(zone.occurrence(local), Occurrence::Never(_)) =>
        {
            Err(Error::Query(format!(
                "the clocks in {zone} skipped '{text}'; give it with an offset"
            )))
        }
        Some(local) => Ok(Time::WallClock(local)),
        None => named().ok_or_else(|| {
            Error::Query(format!(
                "'{text}' is not a time; write such as '2026-07-01' or '2026-07-01 14:05'"
            ))
        }),
    }
}
