//! Lengths of time as exports write them.

use x147_core::time::{DAY, Duration, HOUR, MINUTE};

/// `26:05:00`, where the hours have no limit.
fn on_a_clock(text: &str) -> Option<Duration> {
    let parts: Vec<_> = text.split(':').collect();
    let [hours, minutes, seconds] = parts[..] else { return None };
    let (hours, minutes) =
        (hours.parse::<u32>().ok()?, minutes.parse::<u8>().ok().filter(|it| *it < 60)?);
    let seconds = seconds.replace(',', ".").parse().ok().filter(|it| (0.0..60.0).contains(it))?;
    let whole = i64::from(hours.min(1_000_000)) * HOUR + i64::from(minutes) * MINUTE;
    Some(whole + Duration::from_seconds(seconds))
}

/// Any spelling that says its own unit: `5m`, `13 hrs, 40 mins`, `00:05:00`, `1d 02:00:00` or `PT15M`.
pub fn read(text: &str) -> Option<Duration> {
    if let Some(rest) = text.strip_prefix('P') {
        let (days, clock) = rest.split_once('T').unwrap_or((rest, ""));
        // Before the T, an M is months, which have no fixed length.
        return format!("{days}{clock}")
            .to_lowercase()
            .parse()
            .ok()
            .filter(|_| !days.contains('M'));
    }
    if text.contains(':') {
        let (days, clock) = text.rsplit_once(' ').unwrap_or(("0", text));
        let days = days.trim_end_matches(|c: char| c == ',' || c == ' ' || "days".contains(c));
        return Some(i64::from(days.parse::<u16>().ok()?) * DAY + on_a_clock(clock)?);
    }
    // A capital M alone is months too.
    let plain = |word: &str| match word.trim_end_matches(',') {
        word if word.trim_start_matches(char::is_numeric) == "M" => word.to_owned(),
        word => word.to_lowercase().replace("hrs", "h"),
    };
    text.split(' ').map(plain).collect::<Vec<_>>().join(" ").parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_that_say_their_unit() {
        for (text, minutes) in [
            ("1h 5m", 65),
            ("13 hrs, 40 mins", 820),
            ("2 Hours 1 Minute", 121),
            ("26:05:00", 1565),
            ("1 day, 0:05:00", 1445),
            ("PT900S", 15),
            ("P1DT2M", 1442),
        ] {
            assert_eq!(read(text), Some(minutes * MINUTE), "{text}");
        }
        assert!(
            ["300", "05:00", "1M 2d", "P1M", "0:61:00"].iter().all(|text| read(text).is_none())
        );
    }
}
