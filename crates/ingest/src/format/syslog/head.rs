//! The time and the device at the start of a syslog line.
//!
//! RFC 3164 and 5424 put the time first and the host after it; Cisco puts a count, the host and the
//! card first. A collector's header may stand before either, and then its time is the one taken.

use std::net::IpAddr;

use crate::value::time::{self, Suffix};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stamp<'a> {
    /// With its year, as the reader of times takes it.
    Iso(&'a str),
    Named {
        year: Option<i64>,
        month: i64,
        day: i64,
        clock: &'a str,
        zone: &'a str,
    },
}

/// The word at the start of `text`, and what follows its blanks.
fn word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    (word, rest.trim_start())
}

/// A leading year, and what follows it.
fn year(text: &str) -> (Option<i64>, &str) {
    let (first, rest) = word(text);
    let year = first.parse().ok().filter(|year| first.len() == 4 && (1990..2200).contains(year));
    (year, if year.is_some() { rest } else { text })
}

/// The time at the very start of `text`, and what follows it.
fn stamp(text: &str) -> Option<(Stamp<'_>, &str)> {
    if let [b'1' | b'2', _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', ..] = text.as_bytes() {
        let length = 11 + word(&text[11..]).0.trim_end_matches(':').len();
        return time::read(&text[..length]).map(|_| (Stamp::Iso(&text[..length]), &text[length..]));
    }
    let (leading_year, rest) = year(text);
    let (month, rest) = word(rest);
    let month = time::month(month).filter(|_| month.len() == 3)?;
    let (day, rest) = word(rest);
    let day = day.parse().ok().filter(|day| (1..=31).contains(day))?;
    let (middle_year, rest) = year(rest);
    let length =
        rest.bytes().take_while(|byte| byte.is_ascii_digit() || b":.".contains(byte)).count();
    let clock = rest[..length].trim_end_matches(':');
    time::clock(clock).filter(|(_, more)| more.is_empty() && clock.len() >= 7)?;
    let rest = &rest[clock.len()..];
    // A bare number here is a year only if a host follows; Cisco's count has a colon after it.
    let (last_year, rest) =
        if rest.starts_with(' ') { year(rest.trim_start()) } else { (None, rest) };
    let (name, after) = word(rest);
    let zone = name.strip_suffix(':').or(after.starts_with(':').then_some(name)).filter(|name| {
        match time::zone(name) {
            Some(Suffix::Name(name)) => {
                name.len() <= 5 && (name.ends_with(['T', 'Z']) || name == "MSK")
            }
            found => found.is_some(),
        }
    });
    let year = leading_year.or(middle_year).or(last_year);
    let rest = &rest[zone.map_or(0, str::len)..];
    Some((Stamp::Named { year, month, day, clock, zone: zone.unwrap_or_default() }, rest))
}

/// What comes before the first time in a line, the time, and what comes after.
pub fn split(line: &str) -> Option<(&str, Stamp<'_>, &str)> {
    let bytes = line.as_bytes();
    let begins_word = |at: &usize| {
        bytes[*at].is_ascii_alphanumeric() && (*at == 0 || b" \t:*.>[".contains(&bytes[at - 1]))
    };
    (0..bytes.len().min(120)).filter(begins_word).find_map(|at| {
        let (stamp, after) = stamp(&line[at..])?;
        Some((&line[..at], stamp, after))
    })
}

fn is_host(word: &str) -> bool {
    let is_priority = word.split_once('.').is_some_and(|(_, level)| {
        let levels = [
            "emerg", "alert", "crit", "critical", "err", "error", "warning", "notice", "debug",
            "info",
        ];
        word.len() < 20
            && word.get(..5).is_some_and(|it| it.eq_ignore_ascii_case("local"))
            && levels.contains(&&*level.to_lowercase())
    });
    word.starts_with(|c: char| c.is_alphanumeric())
        && !word.bytes().all(|byte| byte.is_ascii_digit())
        && !word.contains(['/', '[', '%'])
        && !is_priority
}

/// A host that is named before a time, as in `<189>1432: switch1: `.
fn host_before(text: &str) -> Option<&str> {
    let text = text.rsplit('>').next().unwrap_or(text);
    text.split_whitespace().map(|word| word.trim_end_matches(':')).find(|word| is_host(word))
}

pub fn device<'a>(before: &'a str, after: &'a str) -> Option<&'a str> {
    // A word that ends in a colon is a program's name.
    let mut words =
        after.split_whitespace().take_while(|word| !word.ends_with(':') && *word != "-");
    let host = host_before(before).or(words.by_ref().take(2).find(|word| is_host(word)));
    // A collector may know only the address of a device that goes on to give its name.
    let own_name = |address: &str| host_before(split(after.split_once(address)?.1)?.0);
    host.filter(|host| host.parse::<IpAddr>().is_ok()).and_then(own_name).or(host)
}
