//! A series' name as Prometheus writes it: `metric{label="value"}`.

/// The metric of a series that names none.
pub const VALUE: &str = "value";
/// The label that holds a metric's name.
pub const NAME: &str = "__name__";

/// Names and values.
pub type Labels = Vec<(String, String)>;

/// The text in the quotes that `text` begins with, and what follows them.
fn unquote(text: &str) -> Option<(String, &str)> {
    let (mut value, mut rest) = (String::new(), text.strip_prefix('"')?.chars());
    loop {
        match rest.next()? {
            '"' => return Some((value, rest.as_str())),
            '\\' => value.push(rest.next().map(|c| if c == 'n' { '\n' } else { c })?),
            other => value.push(other),
        }
    }
}

/// The metric and labels in a leading `metric{label="value"}`, and what follows.
pub fn read(text: &str) -> Option<(String, Labels, &str)> {
    fn word(text: &str) -> Option<(String, &str)> {
        let length = text.find(|c: char| !c.is_ascii_alphanumeric() && !"_:.".contains(c));
        let (word, rest) = text.split_at(length.unwrap_or(text.len()));
        if text.starts_with('"') { unquote(text) } else { Some((word.to_owned(), rest)) }
    }
    let (mut metric, mut rest) = word(text)?;
    let mut labels = Labels::new();
    if let Some(inside) = rest.trim_start().strip_prefix('{') {
        rest = inside.trim_start();
        while !rest.starts_with('}') {
            let (label, after) = word(rest).filter(|(label, _)| !label.is_empty())?;
            rest = after.trim_start();
            match rest.strip_prefix('=') {
                Some(after) => {
                    let (value, after) = unquote(after.trim_start())?;
                    if label == NAME {
                        metric = value
                    } else {
                        labels.push((label, value))
                    }
                    rest = after;
                }
                // A name that needs quotes stands among its labels.
                None if metric.is_empty() => metric = label,
                None => return None,
            }
            rest = rest.trim_start_matches([',', ' ']);
        }
        rest = &rest[1..];
    }
    Some((if metric.is_empty() { VALUE.to_owned() } else { metric }, labels, rest))
}
