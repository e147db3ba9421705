//! The date or time in a file's name, as in `pe1-20260701T0005.walk` or `messages-2026-07-01.gz`.

use x147_core::time::{DAY, SECOND, Timestamp};
use x147_core::zone::Zone;

use crate::context::Context;
use crate::value::time;

#[derive(Debug, PartialEq, Eq)]
pub struct Stamped<'a> {
    /// The name before it.
    pub before: &'a str,
    /// Days since 1970.
    pub day: i64,
    /// As the reader of times takes it, if the name has a time of day.
    pub time: Option<String>,
}

/// Takes `count` digits, after one optional mark.
fn digits(text: &mut &str, count: usize) -> Option<i64> {
    let rest = text.strip_prefix(['-', '_', '.', ':', 'T', ' ']).unwrap_or(text);
    let (digits, rest) = rest.split_at_checked(count)?;
    let value = digits.parse().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    *text = rest;
    Some(value)
}

fn read(mut text: &str) -> Option<(i64, Option<String>)> {
    if text.bytes().take_while(u8::is_ascii_digit).count() == 10 && text.starts_with('1') {
        let since_epoch = digits(&mut text, 10)? * SECOND;
        return Some((since_epoch / DAY, Some((Timestamp::EPOCH + since_epoch).to_string())));
    }
    let year = digits(&mut text, 4).filter(|year| (1990..2200).contains(year))?;
    let (month, of_month) = (digits(&mut text, 2)?, digits(&mut text, 2)?);
    let day = time::day(year, month, of_month)?;
    let clock = digits(&mut text, 2)
        .zip(digits(&mut text, 2))
        .filter(|(hour, minute)| *hour < 24 && *minute < 60);
    let time = clock.map(|(hour, minute)| {
        let second = digits(&mut text, 2).unwrap_or(0);
        let zone = if text.starts_with('Z') { "Z" } else { "" };
        format!("{year}-{month:02}-{of_month:02} {hour:02}:{minute:02}:{second:02}{zone}")
    });
    Some((day, time))
}

pub fn find(name: &str) -> Option<Stamped<'_>> {
    let bytes = name.as_bytes();
    let begins_number =
        |at: &usize| bytes[*at].is_ascii_digit() && (*at == 0 || !bytes[at - 1].is_ascii_digit());
    (0..bytes.len()).filter(begins_number).find_map(|at| {
        let (day, time) = read(&name[at..])?;
        Some(Stamped { before: name[..at].trim_end_matches(['-', '_', '.', ' ', '@']), day, time })
    })
}

/// The instant in a file's name, if that has a time of day.
pub fn instant(context: &Context) -> Option<Timestamp> {
    let (wall_time, offset) = time::iso(find(context.file_name())?.time?.as_bytes())?;
    let local = || context.request.zone.first_reaching(Zone::UTC.local(wall_time));
    Some(offset.map_or_else(local, |offset| wall_time - offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_their_device_and_time() {
        for (name, before, time) in [
            ("pe1-20260713T0005.walk", "pe1", Some("2026-07-13 00:05:00")),
            ("10.0.0.1_2026-07-13_00-05-30Z.txt.gz", "10.0.0.1", Some("2026-07-13 00:05:30Z")),
            ("c3750.1783901100.snmprec", "c3750", Some("2026-07-13T00:05:00Z")),
            ("messages-20260713.gz", "messages", None),
        ] {
            let wanted = Stamped { before, day: 20_647, time: time.map(str::to_owned) };
            assert_eq!(find(name), Some(wanted));
        }
        assert_eq!(find("juniper-mx2020-13-3r9.snmprec"), None);
    }
}
