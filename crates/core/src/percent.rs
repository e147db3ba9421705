//! Percentages for people.

/// `ratio` as a percentage with `places` decimals, cut and never rounded up: 0.999999 is `99.99%` at two.
pub fn percent(ratio: f64, places: usize) -> String {
    // The shortest decimal that reads back as `ratio`, so that 0.29 is not cut to 28.99%.
    let digits = ratio.abs().to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let fraction = format!("{fraction:0<width$}", width = places + 2);
    let shifted = format!("{whole}{}", &fraction[..2]);
    let whole =
        Some(shifted.trim_start_matches('0')).filter(|rest| !rest.is_empty()).unwrap_or("0");
    let (sign, point) = (if ratio < 0.0 { "-" } else { "" }, if places > 0 { "." } else { "" });
    format!("{sign}{whole}{point}{}%", &fraction[2..2 + places])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_prints_as_a_hundred() {
        assert_eq!(percent(1.0, 3), "100.000%");
        assert_eq!(percent(1.0 - f64::EPSILON / 2.0, 3), "99.999%");
        assert_eq!(percent(0.29, 2), "29.00%");
        assert_eq!(percent(0.00999, 0), "0%");
        assert_eq!(percent(0.0, 1), "0.0%");
    }
}
