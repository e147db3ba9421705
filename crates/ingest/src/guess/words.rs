//! What other systems call our columns and our words.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use x147_pipeline::yaml::Document;

static LISTS: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
    let document = Document::parse(include_str!("words.yaml"), "words.yaml".as_ref());
    document.and_then(|it| it.read()).unwrap_or_default()
});

/// One entry of `words.yaml`.
pub fn list(role: &str) -> &'static str {
    debug_assert!(LISTS.contains_key(role), "{role}");
    LISTS.get(role).map_or("", String::as_str)
}

fn entries(roles: &str) -> impl Iterator<Item = &'static str> {
    roles.split(' ').flat_map(|role| list(role).split(' '))
}

fn unaccented(letter: char) -> char {
    let groups = ["aàáâä", "cç", "eèéêë", "iìíîï", "nñ", "oòóôö", "uùúûü", "её"];
    groups.iter().find(|it| it.contains(letter)).and_then(|it| it.chars().next()).unwrap_or(letter)
}

/// The words in a name such as `txFrames` or `Frames Sent (C)`, in lower case.
pub fn split(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, before) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        spaced.extend((c.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(c.to_lowercase().map(|c| if c.is_ascii() { c } else { unaccented(c) }));
    }
    let spaced = spaced.replace('ß', "ss").replace('œ', "oe").replace('%', " percent ");
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|it| !it.is_empty())
        .map(str::to_owned)
        .collect()
}

fn is_chinese(entry: &str) -> bool {
    entry.starts_with(|c| ('\u{4e00}'..='\u{9fff}').contains(&c))
}

/// Whether a cell holds a whole word of any of the roles, which spaces separate.
pub fn says(cell: &str, roles: &str) -> bool {
    let words = split(cell);
    entries(roles).any(|entry| {
        words.iter().any(|word| match entry.strip_suffix('*') {
            Some(stem) => word.starts_with(stem),
            None => word == entry || (is_chinese(entry) && word.contains(entry)),
        })
    })
}

/// Likewise for a name, in which a long word may be run together with others.
pub fn has(name: &str, roles: &str) -> bool {
    let whole = split(name).concat();
    let mut stems = entries(roles).map(|entry| entry.trim_end_matches('*'));
    says(name, roles)
        || stems.any(|stem| stem == whole || (stem.chars().count() >= 6 && whole.contains(stem)))
}

/// Whether a name is nothing but words of `role`, at least one, of `others`, and fillers such as `id`.
pub fn is(name: &str, role: &str, others: &str) -> bool {
    let whole = split(name).concat();
    // For each place in the name: whether words lead up to it, and whether one of them has the role.
    let mut reached = vec![None; whole.len() + 1];
    reached[0] = Some(false);
    for (at, _) in whole.char_indices() {
        let Some(has_role) = reached[at] else { continue };
        let rest = entries("filler")
            .chain(others.split(' ').filter(|it| !it.is_empty()).flat_map(entries));
        for (entry, is_it) in entries(role).map(|it| (it, true)).chain(rest.map(|it| (it, false))) {
            let stem = entry.trim_end_matches('*');
            let Some(after) = whole[at..].strip_prefix(stem) else { continue };
            let endings = after.char_indices().map(|(length, _)| length).chain([after.len()]);
            for ending in endings.take(if stem == entry { 1 } else { 4 }) {
                let slot = &mut reached[at + stem.len() + ending];
                *slot = (*slot).max(Some(has_role || is_it));
            }
        }
    }
    reached[whole.len()] == Some(true)
}

/// What a word in a column of states plainly means.
pub fn state(word: &str) -> Option<&'static str> {
    let [up, down, negated] = ["up", "down", "negation"].map(|role| says(word, role));
    match (up, down, negated) {
        _ if says(word, "cleared") && !negated => Some("active"),
        (true, false, false) => Some("active"),
        (true, _, true) | (false, true, false) => Some("inactive"),
        (false, false, _) if says(word, "unknown") => Some("unknown"),
        _ => None,
    }
}
