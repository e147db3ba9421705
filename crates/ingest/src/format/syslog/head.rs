//! The time and the device at the start of a syslog line.
//!
//! RFC 3164 and 5424 put the time first and the host after it; Cisco puts a count, the host and the
//! card first. A collector's header may stand before either, and then its time is the one taken.

use std::net::IpAddr;

use x147_core::time::{Duration, MICROSECOND};

use crate::value::time::{self, Suffix};
use crate::value::zone_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp<'a> {
    pub year: Option<i64>,
    pub month: i64,
    pub day: i64,
    pub time_of_day: Duration,
    pub zone: &'a str,
    /// Cisco's `*` or `.`: the clock is not synchronised, though it may well be right.
    pub is_marked: bool,
}

/// The word at the start of `text`, and what follows its blanks.
fn word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    (word, rest.trim_start())
}

/// A leading year, and what follows it.
fn year(text: &str) -> (Option<i64>, &str) {
    let (first, rest) = word(text);
    let year = first.parse().ok().filter(|year| first.len() == 4 && (1900..2200).contains(year));
    (year, if year.is_some() { rest } else { text })
}

/// The year if there is one, the month, the day, and what follows them.
fn date(text: &str) -> Option<(Option<i64>, i64, i64, &str)> {
    let named = |month: &str| time::month(month).filter(|_| month.len() == 3);
    if let [b'1' | b'2', _, _, _, b'-' | b'/', ..] = text.as_bytes() {
        let (date, rest) = text.split_once(['T', ' '])?;
        let mut parts = date.split(['-', '/']).map(|part| part.parse().ok());
        let (year, month, day) = (parts.next()??, parts.next()??, parts.next()??);
        return time::day(year, month, day).map(|_| (Some(year), month, day, rest));
    }
    // MikroTik writes `jul/13/2026` or `jul/13`.
    if let [_, _, _, b'/', ..] = text.as_bytes() {
        let (date, rest) = word(text);
        let mut parts = date.split('/');
        let (month, day) = (named(parts.next()?)?, parts.next()?.parse().ok()?);
        return Some((parts.next().and_then(|it| year(it).0), month, day, rest));
    }
    let (leading_year, rest) = year(text);
    let (month, rest) = word(rest);
    let (day, rest) = word(rest);
    let (middle_year, rest) = year(rest);
    Some((leading_year.or(middle_year), named(month)?, day.parse().ok()?, rest))
}

/// A leading time of day, whether it has a fraction, and what follows it.
fn clock(text: &str) -> Option<(Duration, bool, &str)> {
    let length =
        text.bytes().take_while(|byte| byte.is_ascii_digit() || b":.,".contains(byte)).count();
    let whole = text[..length].trim_end_matches([':', ',']);
    // Comware puts a colon before the milliseconds.
    let (clock, millis) = match whole.rsplit_once(':') {
        Some((clock, millis)) if whole.len() == 12 && millis.len() == 3 => {
            (clock, millis.parse().ok()?)
        }
        _ => (whole, 0i64),
    };
    let (time_of_day, _) =
        time::clock(clock).filter(|(_, more)| more.is_empty() && clock.len() >= 7)?;
    Some((time_of_day + 1000 * millis * MICROSECOND, whole.len() > 8, &text[whole.len()..]))
}

/// The zone that follows a time of day, or nothing, and what follows that.
fn zone(text: &str, has_fraction: bool) -> (&str, &str) {
    let (first, after) = word(text.trim_start());
    let name = first.trim_end_matches(':');
    let is_known = zone_name::meanings(name).is_some();
    let is_letters =
        (2..=10).contains(&name.len()) && name.bytes().all(|it| it.is_ascii_alphabetic());
    let is_capitals = is_letters && !name.contains(char::is_lowercase);
    let is_zone = match time::zone(name) {
        Some(Suffix::Offset(_)) => true,
        // These are the names of programs.
        _ if ["TMNX", "Ebra"].contains(&name) => false,
        // On a Cisco router the name is free text, and only its place tells what it is.
        _ if name.len() < first.len() => {
            is_known || is_capitals || (is_letters && has_fraction && after.is_empty())
        }
        _ if after.starts_with(':') => is_capitals && (is_known || has_fraction),
        // Some names are also likely names of hosts.
        _ => is_known && is_capitals && !["WEST", "CAT", "EAT", "MET", "ART"].contains(&name),
    };
    if !is_zone {
        return ("", text);
    }
    // Huawei says DST after an offset that already includes it.
    let rest = &text.trim_start()[name.len()..];
    (name, rest.strip_prefix(" DST ").unwrap_or(rest))
}

/// The time at the very start of `text`, and what follows it.
fn stamp(text: &str, is_marked: bool) -> Option<(Stamp<'_>, &str)> {
    let (first_year, month, day, rest) = date(text).filter(|it| (1..=31).contains(&it.2))?;
    let (time_of_day, has_fraction, rest) = clock(rest)?;
    // A bare number here is a year only if a host follows; Cisco's count has a colon after it.
    let year_after = |rest| match str::strip_prefix(rest, ' ').filter(|_| first_year.is_none()) {
        Some(after) => year(after.trim_start()),
        None => (None, rest),
    };
    let (before_zone, rest) = year_after(rest);
    let (zone, rest) = zone(rest, has_fraction);
    let (after_zone, rest) = if zone.is_empty() { (None, rest) } else { year_after(rest) };
    let year = first_year.or(before_zone).or(after_zone);
    Some((Stamp { year, month, day, time_of_day, zone, is_marked }, rest))
}

/// What comes before the first time in a line, the time, and what comes after.
pub fn split(line: &str) -> Option<(&str, Stamp<'_>, &str)> {
    let bytes = line.as_bytes();
    let begins_word = |at: &usize| {
        bytes[*at].is_ascii_alphanumeric() && (*at == 0 || b" \t:*.>[%".contains(&bytes[at - 1]))
    };
    (0..bytes.len().min(120)).filter(begins_word).find_map(|at| {
        let (stamp, after) = stamp(&line[at..], line[..at].ends_with(['*', '.']))?;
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
