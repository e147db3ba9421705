//! Dates and times as people write them, before any time zone is applied.

use x147_core::time::{DAY, Duration, HOUR, MINUTE, SECOND, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Date {
    /// Days since 1970.
    Sure(i64),
    /// Written with the year last: what it is if the day comes first, and if the month does.
    YearLast { dmy: Option<i64>, mdy: Option<i64> },
}

/// What a time says of its own zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suffix<'a> {
    None,
    Offset(Duration),
    Name(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Written<'a> {
    pub date: Date,
    pub time_of_day: Duration,
    pub suffix: Suffix<'a>,
}

/// Days since 1970, if there is such a date.
#[inline]
pub fn day(year: i64, month: i64, day: i64) -> Option<i64> {
    const BEFORE: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    if !(1..=12).contains(&month) || !(1..=9999).contains(&year) {
        return None;
    }
    let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let before = |month: i64| BEFORE[month as usize - 1] + i64::from(leap && month > 2);
    let past = year - 1;
    let new_year = past * 365 + past / 4 - past / 100 + past / 400 - 719_162;
    (1..=before(month + 1) - before(month))
        .contains(&day)
        .then(|| new_year + before(month) + day - 1)
}

/// The start of a day, which is counted from 1970.
#[inline]
pub fn midnight(day: i64) -> Timestamp {
    Timestamp::EPOCH + day * DAY
}

#[inline]
fn number(digits: &[u8]) -> Option<i64> {
    let fits = (1..=18).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit);
    fits.then(|| digits.iter().fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0')))
}

#[inline]
fn time_of_day(hour: i64, minute: i64, second: i64, fraction: Duration) -> Option<Duration> {
    // A leap second reads as the next minute's first, and 24:00 as the next midnight.
    let sound = hour <= 24 && minute < 60 && second <= 60;
    sound
        .then(|| hour * HOUR + minute * MINUTE + second * SECOND + fraction)
        .filter(|time| hour < 24 || *time == DAY)
}

/// The part of a second in a leading `.5`, and what follows it.
#[inline]
fn subsecond(text: &[u8]) -> (Duration, &[u8]) {
    let [b'.' | b',', rest @ ..] = text else { return (Duration::ZERO, text) };
    let length = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let kept = length.min(6);
    match number(&rest[..kept]) {
        Some(value) => (Duration::from_micros(value * 10i64.pow(6 - kept as u32)), &rest[length..]),
        None => (Duration::ZERO, text),
    }
}

#[inline]
fn offset(text: &[u8]) -> Option<Duration> {
    let (sign, digits) = match text {
        [b'+', digits @ ..] => (1, digits),
        [b'-', digits @ ..] => (-1, digits),
        _ => return None,
    };
    let (hours, minutes) = match digits {
        [_] | [_, _] => (number(digits)?, 0),
        [hours @ .., b':', _, _] | [hours @ .., _, _] => {
            (number(hours)?, number(&digits[digits.len() - 2..])?)
        }
        [] => return None,
    };
    (hours <= 23 && minutes < 60).then(|| sign * (hours * HOUR + minutes * MINUTE))
}

/// `2026-07-01T00:05:00`, perhaps with a fraction and an offset: the wall time and the offset.
#[inline]
pub fn iso(text: &[u8]) -> Option<(Timestamp, Option<Duration>)> {
    let (head, rest) = text.split_first_chunk::<19>()?;
    let [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _] = head
    else {
        return None;
    };
    let two = |at: usize| {
        let (tens, units) = (head[at].wrapping_sub(b'0'), head[at + 1].wrapping_sub(b'0'));
        (tens < 10 && units < 10).then(|| i64::from(tens * 10 + units))
    };
    let (fraction, rest) = subsecond(rest);
    let offset = match rest {
        [] => None,
        b"Z" => Some(Duration::ZERO),
        _ => Some(offset(rest)?),
    };
    let date = day(two(0)? * 100 + two(2)?, two(5)?, two(8)?)?;
    Some((midnight(date) + time_of_day(two(11)?, two(14)?, two(17)?, fraction)?, offset))
}

/// `20260701`, `202607010005`, `20260701000500` or `20260701T000500Z`.
pub fn compact(text: &str) -> Option<Written<'_>> {
    let (date, rest) = text.as_bytes().split_first_chunk::<8>()?;
    let year = number(&date[..4]).filter(|year| matches!(year, 1900..2200 | 9999))?;
    let date = Date::Sure(day(year, number(&date[4..6])?, number(&date[6..])?)?);
    let rest = match rest {
        [] => return Some(Written { date, time_of_day: Duration::ZERO, suffix: Suffix::None }),
        [b'T' | b' ' | b'_' | b'-', rest @ ..] => rest,
        _ => rest,
    };
    let (clock, rest) = rest.split_at(rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let second = match clock.len() {
        4 => 0,
        6 => number(&clock[4..])?,
        _ => return None,
    };
    let (fraction, rest) = subsecond(rest);
    let time_of_day = time_of_day(number(&clock[..2])?, number(&clock[2..4])?, second, fraction)?;
    let suffix = if rest.is_empty() { Suffix::None } else { zone(str::from_utf8(rest).ok()?)? };
    Some(Written { date, time_of_day, suffix })
}

/// `Z`, `+02:00`, `UTC+2`, `CEST` or `Europe/Berlin`.
pub fn zone(word: &str) -> Option<Suffix<'_>> {
    let word = word.trim_matches(['(', ')', '[', ']']);
    let utc = ["UTC", "GMT", "UT", "Z"].iter().find_map(|name| {
        word.split_at_checked(name.len()).filter(|(head, _)| head.eq_ignore_ascii_case(name))
    });
    let rest = utc.map_or(word, |(_, rest)| rest);
    if utc.is_some() && rest.is_empty() {
        return Some(Suffix::Offset(Duration::ZERO));
    }
    let is_name = word.starts_with(|c: char| c.is_ascii_uppercase())
        && (word.contains('/') || word.bytes().all(|byte| byte.is_ascii_uppercase()))
        && word.len() > 2
        && month(word).is_none()
        && !is_weekday(word);
    offset(rest.as_bytes()).map(Suffix::Offset).or(is_name.then_some(Suffix::Name(word)))
}

fn abbreviates(word: &str, name: &str) -> bool {
    word.len() >= 3 && name.get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word))
}

/// The number of a month from its English name, whole or cut short.
pub fn month(word: &str) -> Option<i64> {
    let names =
        "january february march april may june july august september october november december";
    (1..).zip(names.split(' ')).find(|(_, name)| abbreviates(word, name)).map(|(number, _)| number)
}

fn is_weekday(word: &str) -> bool {
    let names = "monday tuesday wednesday thursday friday saturday sunday";
    names.split(' ').any(|name| abbreviates(word, name))
}

/// A leading `0:05`, `00:05:00.25` or `12.05.00 AM`, and what follows it.
pub fn clock(text: &str) -> Option<(Duration, &str)> {
    let mut rest = text.as_bytes();
    let mut parts = [0; 3];
    for (index, part) in parts.iter_mut().enumerate() {
        let digits = match rest {
            _ if index == 0 => rest,
            [b':' | b'.', digits @ ..] if digits.first().is_some_and(u8::is_ascii_digit) => digits,
            _ if index == 2 => break,
            _ => return None,
        };
        let length = digits.iter().take_while(|byte| byte.is_ascii_digit()).count();
        *part = number(&digits[..length]).filter(|_| length <= 2)?;
        rest = &digits[length..];
    }
    let (fraction, rest) = subsecond(rest);
    let mut rest = text[text.len() - rest.len()..].trim_start();
    let [mut hour, minute, second] = parts;
    for (half, hours) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some((head, tail)) = rest.split_at_checked(half.len())
            && head.eq_ignore_ascii_case(half)
            && !tail.starts_with(char::is_alphabetic)
        {
            hour = Some(hour).filter(|hour| *hour <= 12)? % 12 + hours;
            rest = tail;
            break;
        }
    }
    Some((time_of_day(hour, minute, second, fraction)?, rest))
}

/// Where the time of day begins, if there is one.
fn find_clock(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let digits_before =
        |end: usize| end - bytes[..end].iter().rev().take_while(|b| b.is_ascii_digit()).count();
    if let Some(colon) = text.find(':') {
        // A web server's log joins the year to the hour with a colon too.
        let start = digits_before(colon);
        return Some(if colon - start == 4 { colon + 1 } else { start });
    }
    let mut gaps = text.match_indices([' ', 'T']).map(|(at, _)| at + 1);
    gaps.find(|at| clock(&text[*at..]).is_some() && date(&text[..*at], "").is_some())
}

/// The date in the words before and after the time of day.
fn date(before: &str, after: &str) -> Option<Date> {
    let (mut numbers, mut named) = (Vec::with_capacity(3), None);
    for mut rest in [before, after] {
        while let Some(first) = rest.chars().next() {
            let run = |fits: fn(&char) -> bool| rest.chars().take_while(fits).count();
            let (digits, letters) = (run(char::is_ascii_digit), run(char::is_ascii_alphabetic));
            let token = &rest[..(digits + letters).max(first.len_utf8())];
            if digits > 0 {
                numbers.push((number(token.as_bytes())?, digits));
            } else if let Some(month) = month(token) {
                named.replace(month).is_none().then_some(())?;
            } else {
                let filler = ["T", "t", "st", "nd", "rd", "th", "at", "of"].contains(&token);
                let mark = first.is_whitespace() || "-/.,:_'年月日".contains(first);
                (filler || mark || is_weekday(token)).then_some(())?;
            }
            rest = &rest[token.len()..];
        }
    }
    let year = |(value, digits): (i64, usize)| match (digits, value) {
        (4, _) => Some(value),
        (2, ..70) => Some(2000 + value),
        (2, _) => Some(1900 + value),
        _ => None,
    };
    match (named, &numbers[..]) {
        (Some(month), &[(year, 4), (of_month, ..=2)]) => day(year, month, of_month).map(Date::Sure),
        (Some(month), &[(of_month, ..=2), last]) => {
            day(year(last)?, month, of_month).map(Date::Sure)
        }
        (None, &[(year, 4), (month, ..=2), (of_month, ..=2)]) => {
            day(year, month, of_month).map(Date::Sure)
        }
        // 26-07-01 is as likely to have its year first as last.
        (None, &[_, _, (_, 2)]) if before.contains('-') => None,
        (None, &[(first, ..=2), (second, ..=2), last]) => {
            let (dmy, mdy) = (day(year(last)?, second, first), day(year(last)?, first, second));
            dmy.or(mdy)
                .map(|sure| if dmy == mdy { Date::Sure(sure) } else { Date::YearLast { dmy, mdy } })
        }
        (None, &[(digits, 8)]) => {
            day(digits / 10_000, digits / 100 % 100, digits % 100).map(Date::Sure)
        }
        _ => None,
    }
}

/// Any spelling that has a date, other than a Unix time.
pub fn read(text: &str) -> Option<Written<'_>> {
    if text.len() > 100 {
        return None;
    }
    if let Some(written) = compact(text) {
        return Some(written);
    }
    let Some(at) = find_clock(text) else {
        return Some(Written {
            date: date(text, "")?,
            time_of_day: Duration::ZERO,
            suffix: Suffix::None,
        });
    };
    let (time_of_day, mut rest) = clock(&text[at..])?;
    let mut suffix = Suffix::None;
    loop {
        rest = rest.trim_start();
        let next = rest.char_indices().skip(1).find(|(_, c)| c.is_whitespace() || *c == '[');
        let (word, tail) = rest.split_at(next.map_or(rest.len(), |(at, _)| at));
        let Some(found) = zone(word) else { break };
        // In `+0200 CEST` and `UTC +02:00` the number is what counts.
        if suffix == Suffix::None
            || matches!(found, Suffix::Offset(offset) if offset != Duration::ZERO)
        {
            suffix = found;
        }
        rest = tail;
    }
    Some(Written { date: date(&text[..at], rest)?, time_of_day, suffix })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    /// 2026-07-13.
    const JULY_13: i64 = 20_647;

    #[test]
    fn common_spellings_give_one_time() {
        let afternoon = 13 * HOUR + 5 * MINUTE;
        let (none, utc) = (Suffix::None, Suffix::Offset(Duration::ZERO));
        for (text, suffix) in [
            ("2026-07-13 13:05", none),
            ("2026-7-13t13:05:00z", utc),
            ("2026/07/13 1:05:00 PM", none),
            ("2026.07.13 13.05.00", none),
            ("2026-07-13 13:05:00,000 +0200", Suffix::Offset(2 * HOUR)),
            ("2026-07-13 13:05:00-03", Suffix::Offset(-3 * HOUR)),
            ("2026-07-13 13:05:00 +0200 CEST", Suffix::Offset(2 * HOUR)),
            ("2026-07-13T13:05:00+05:30[Asia/Kolkata]", Suffix::Offset(330 * MINUTE)),
            ("2026-07-13 13:05 UTC+2", Suffix::Offset(2 * HOUR)),
            ("20260713T130500Z", utc),
            ("202607131305", none),
            ("13 Jul 2026 13:05 CEST", Suffix::Name("CEST")),
            ("13-JUL-26 01.05.00.000000 PM", none),
            ("July 13th, 2026 at 1:05\u{202f}p.m.", none),
            ("Mon, 13 Jul 2026 13:05:00 GMT", utc),
            ("Mon Jul 13 13:05:00 UTC 2026", utc),
            ("13/Jul/2026:13:05:00 +0000", utc),
            ("2026年7月13日 13:05", none),
        ] {
            let wanted = Written { date: Date::Sure(JULY_13), time_of_day: afternoon, suffix };
            assert_eq!(read(text), Some(wanted), "{text}");
        }
    }

    #[test]
    fn a_year_at_the_end_leaves_the_order_open() {
        let date = |text| read(text).unwrap().date;
        assert_eq!(date("13.07.2026"), Date::YearLast { dmy: Some(JULY_13), mdy: None });
        assert_eq!(date("7/13/26 0:05"), Date::YearLast { dmy: None, mdy: Some(JULY_13) });
        let (july_8, august_7) = (Some(JULY_13 - 5), Some(JULY_13 + 25));
        assert_eq!(date("08-07-2026"), Date::YearLast { dmy: july_8, mdy: august_7 });
        assert_eq!(date("07/07/2026"), Date::Sure(JULY_13 - 6));
    }

    #[test]
    fn twelve_is_the_start_of_each_half_day() {
        assert_eq!(clock("12:05 AM"), Some((5 * MINUTE, "")));
        assert_eq!(clock("12:05pm"), Some((12 * HOUR + 5 * MINUTE, "")));
        assert_eq!(clock("24:00"), Some((DAY, "")));
    }

    #[test]
    fn what_is_not_a_time_is_not_read() {
        for text in [
            "2026-02-29",
            "2026-07-13 25:00",
            "2026-07-13 24:01",
            "2026-07-13 13:05 PM",
            "13:05",
            "2026-07",
            "26-07-13",
            "13/13/2026",
            "2026-07-13 13:05 soon",
            "Jul 13 13:05",
            "2026-07-13 13",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn days_agree_with_jiff(year in 1890i16..2210, month in 0i8..14, of_month in 0i8..33) {
            let wanted = jiff::civil::Date::new(year, month, of_month).ok().map(|date| {
                date.duration_since(jiff::civil::date(1970, 1, 1)).as_hours() / 24
            });
            prop_assert_eq!(day(year.into(), month.into(), of_month.into()), wanted);
        }

        #[test]
        fn the_quick_reader_agrees_with_the_careful_one(
            text in "202[46]-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9]([.,][0-9]{0,9})?(Z|[+-][0-2][0-9]:?[0-6]0|[+-][0-9:]{0,5})?"
        ) {
            if let Some((wall_time, offset)) = iso(text.as_bytes()) {
                let Some(Written { date: Date::Sure(date), time_of_day, suffix }) = read(&text) else {
                    panic!("{text}");
                };
                prop_assert_eq!(midnight(date) + time_of_day, wall_time);
                prop_assert_eq!(suffix, offset.map_or(Suffix::None, Suffix::Offset));
            }
        }

        #[test]
        fn no_text_panics(text in "([0-9]{1,4}|[-/.:, T+\\[é年]|Jul|PM|UTC|\\PC){0,14}") {
            let _ = (read(&text), iso(text.as_bytes()), super::super::number::read(&text));
        }
    }
}
