//! Words: the spellings of nothing, of true and false, and of a column's choices.

fn among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether a cell that may hold any text says that it has no value.
pub fn is_no_text(word: &str) -> bool {
    among(word, &["n/a", "#n/a", "null", "\\N", "-"])
}

/// Whether a cell for a number, a time or a choice says that it has no value.
pub fn is_nothing(word: &str) -> bool {
    let others = ["na", "n.a.", "<na>", "nan", "nat", "none", "nil", "(null)", "--", "–", "—"];
    is_no_text(word) || among(word, &others)
}

/// Whether an id is what a spreadsheet calls its row of sums.
#[inline]
pub fn is_total(id: &[u8]) -> bool {
    let words =
        ["total", "totals", "total:", "subtotal", "grand total", "summe", "gesamt", "ergebnis"];
    words.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(id))
}

pub fn flag(word: &str) -> Option<bool> {
    // Spreadsheets save true and false in their user's language.
    let yes = ["true", "t", "yes", "y", "1", "1.0", "on", "wahr", "vrai", "verdadero", "vero"];
    let no = ["false", "f", "no", "n", "0", "0.0", "off", "falsch", "faux", "falso"];
    among(word, &yes).then_some(true).or(among(word, &no).then_some(false))
}

/// The position of a word among `choices`, or `Some(None)` for a word that means an empty cell.
pub fn choice(word: &str, choices: &[&str]) -> Option<Option<usize>> {
    let position = |word: &str| choices.iter().position(|it| it.eq_ignore_ascii_case(word));
    if word.eq_ignore_ascii_case("both") && position("forward").is_some() {
        return Some(None);
    }
    let synonyms = [("up", "active"), ("down", "inactive")];
    let synonym = synonyms.iter().find(|(theirs, _)| theirs.eq_ignore_ascii_case(word));
    position(synonym.map_or(word, |(_, ours)| ours)).map(Some)
}
