//! Numbers as people write them, read exactly.

use x147_core::time::Duration;

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    pub fn symbol(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// `digits` times ten to the `exponent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decimal {
    minus: bool,
    digits: u128,
    exponent: i32,
    /// Written as a spreadsheet shows a long number, with its last digits gone.
    pub rounded: bool,
}

impl Decimal {
    pub fn is_negative(self) -> bool {
        self.minus && self.digits > 0
    }

    pub fn times_ten_to(self, power: i32) -> Self {
        Self { exponent: self.exponent + power, ..self }
    }

    /// The size's whole part, and the rest with its denominator.
    fn parts(self) -> Option<(u128, u128, u128)> {
        let scale = 10u128.checked_pow(self.exponent.unsigned_abs());
        match (self.exponent >= 0, scale) {
            _ if self.digits == 0 => Some((0, 0, 1)),
            (true, scale) => Some((self.digits.checked_mul(scale?)?, 0, 1)),
            (false, Some(scale)) => Some((self.digits / scale, self.digits % scale, scale)),
            (false, None) => Some((0, 1, u128::MAX)),
        }
    }

    pub fn is_whole(self) -> bool {
        self.parts().is_none_or(|(_, rest, _)| rest == 0)
    }

    /// The whole part, if it fits.
    pub fn count(self) -> Option<u64> {
        self.parts().and_then(|(whole, _, _)| whole.try_into().ok())
    }

    /// The nearest whole number.
    pub fn nearest(self) -> Option<i64> {
        let (whole, rest, scale) = self.parts()?;
        let size = i64::try_from(whole).ok()?.checked_add(i64::from(rest >= scale - rest))?;
        Some(if self.minus { -size } else { size })
    }

    /// Taken as seconds.
    pub fn duration(self) -> Option<Duration> {
        self.times_ten_to(6).nearest().map(Duration::from_micros)
    }

    pub fn float(self) -> Option<f64> {
        let size: f64 = if self.digits < 1 << 53 && (-15..=0).contains(&self.exponent) {
            self.digits as f64 / 10u64.pow(self.exponent.unsigned_abs()) as f64
        } else {
            format!("{}e{}", self.digits, self.exponent).parse().ok()?
        };
        size.is_finite().then_some(if self.is_negative() { -size } else { size })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// The value, and the decimal mark that its spelling proves, if any.
    Sure(Decimal, Option<Mark>),
    /// Like `1,234`: this value if the mark is a decimal mark, else a thousand times as much.
    Either(Decimal, Mark),
}

fn only_groups(c: char) -> bool {
    matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’' | '_')
}

pub fn read(text: &str) -> Option<Number> {
    let unsigned = text.strip_prefix(['-', '−']);
    let minus = unsigned.is_some();
    // A leading apostrophe is how a spreadsheet keeps a number as text.
    let text = unsigned.or(text.strip_prefix(['+', '\''])).unwrap_or(text);
    let (body, power) = match text.split_once(['e', 'E']) {
        Some((body, power)) => (body, Some(i32::from(power.parse::<i16>().ok()?))),
        None => (text, None),
    };
    let last = body.rfind(['.', ',']);
    let mark = last.map(|at| if body.as_bytes()[at] == b'.' { Mark::Point } else { Mark::Comma });
    let repeated = mark.is_some_and(|mark| body.matches(mark.symbol()).count() > 1);
    let (whole, fraction, shown) = match last {
        Some(at) if !repeated => (&body[..at], &body[at + 1..], mark),
        _ => (body, "", mark.map(Mark::other)),
    };
    let grouping = shown.map(|mark| mark.other().symbol());
    let mut groups = whole.split(|c| only_groups(c) || Some(c) == grouping);
    let first = groups.next()?;
    let grouped = first.len() < whole.len();
    if grouped {
        // Groups of two before the last are the Indian style.
        let sound = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups.next_back()?.len() == 3
            && groups.all(|group| matches!(group.len(), 2 | 3));
        sound.then_some(())?;
    }
    let (mut digits, mut exponent, mut count) = (0u128, power.unwrap_or(0), 0);
    let whole_digits = whole.chars().filter(|c| !only_groups(*c) && Some(*c) != grouping);
    for (c, fractional) in whole_digits.map(|c| (c, 0)).chain(fraction.chars().map(|c| (c, 1))) {
        let digit = c.to_digit(10)?;
        if digits < 10u128.pow(36) {
            digits = digits * 10 + u128::from(digit);
            exponent -= fractional;
        } else {
            exponent += 1 - fractional;
        }
        count += 1;
    }
    let rounded = text.contains("E+") && count > 1 && exponent > 0 && power >= Some(9);
    let value = Decimal { minus, digits, exponent, rounded };
    let could_group = fraction.len() == 3
        && (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && power.is_none();
    match mark {
        _ if count == 0 => None,
        Some(mark) if could_group => Some(Number::Either(value, mark)),
        _ => Some(Number::Sure(value, shown)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_that_are_unambiguous() {
        let (point, comma) = (Some(Mark::Point), Some(Mark::Comma));
        for (text, value, mark) in [
            ("12000", 12000.0, None),
            ("+7", 7.0, None),
            ("12000.0", 12000.0, point),
            ("0,5", 0.5, comma),
            ("0.125", 0.125, point),
            (".5", 0.5, point),
            ("1,234,567", 1_234_567.0, point),
            ("1.234.567", 1_234_567.0, comma),
            ("1.234,5", 1234.5, comma),
            ("12,34,567", 1_234_567.0, point),
            ("1\u{a0}234,567", 1234.567, comma),
            ("1'234", 1234.0, None),
            ("1e+05", 100_000.0, None),
            ("1.234e3", 1234.0, point),
            ("-2", -2.0, None),
        ] {
            let Some(Number::Sure(found, shown)) = read(text) else { panic!("{text}") };
            assert_eq!((found.float(), shown), (Some(value), mark), "{text}");
        }
    }

    #[test]
    fn three_digits_after_one_mark_could_be_either() {
        assert!(matches!(read("1,234"), Some(Number::Either(_, Mark::Comma))));
        assert!(matches!(read("120.000"), Some(Number::Either(_, Mark::Point))));
    }

    #[test]
    fn other_text_is_no_number() {
        for text in
            ["", ".", "-", "1.2.3", "10.0.0.1", "1,23,4", "1 2", "12k", "e5", "0x10", "1,2.3"]
        {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn counts_are_exact_to_the_last_of_64_bits() {
        let count = |text| match read(text) {
            Some(Number::Sure(value, _)) => (value.count(), value.rounded),
            other => panic!("{other:?}"),
        };
        assert_eq!(count("18446744073709551615.0"), (Some(u64::MAX), false));
        assert_eq!(count("18446744073709551616"), (None, false));
        assert_eq!(count("1.23457E+11"), (Some(123_457_000_000), true));
    }
}
