//! Folders named `key=value`, in which Spark and Hive keep a column that the files leave out.

/// What Hive calls the folder for an empty value.
const EMPTY: &str = "__HIVE_DEFAULT_PARTITION__";

fn unescape(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, after @ ..] = rest {
        let digit = |at: usize| char::from(*after.get(at)?).to_digit(16);
        let escaped = digit(0).zip(digit(1)).filter(|_| *first == b'%');
        bytes.push(escaped.map_or(*first, |(high, low)| (high << 4 | low) as u8));
        rest = &after[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The keys and values in a file's path, from the innermost folder outwards.
pub fn columns(path: &str) -> impl Iterator<Item = (String, String)> {
    let pairs = path.rsplit('/').skip(1).filter_map(|folder| folder.split_once('='));
    pairs.filter(|(key, _)| !key.is_empty()).map(|(key, value)| {
        (unescape(key), if value == EMPTY { String::new() } else { unescape(value) })
    })
}
