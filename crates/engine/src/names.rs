//! Dense numbers for VC and port names, so that per-VC state can live in plain arrays.

use std::hash::BuildHasher;

use arrow::array::{Array, StringArray};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// A name's number in one [`Names`]. It is never stored.
pub(crate) type Key = u32;

/// The key of a name that is not there.
pub(crate) const ABSENT: Key = Key::MAX;

#[derive(Debug, Default)]
pub(crate) struct Names {
    text: String,
    ends: Vec<usize>,
    index: HashTable<Key>,
    hasher: RandomState,
}

fn name_at<'a>(text: &'a str, ends: &[usize], key: usize) -> Option<&'a [u8]> {
    let start = key.checked_sub(1).map_or(Some(&0), |before| ends.get(before))?;
    text.as_bytes().get(*start..*ends.get(key)?)
}

fn text_at(names: &StringArray, row: usize) -> &str {
    if names.is_null(row) { "" } else { names.value(row) }
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn name(&self, key: Key) -> &str {
        let key = key as usize;
        &self.text[key.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[key]]
    }

    #[inline]
    fn is(&self, key: Key, name: &str) -> bool {
        name_at(&self.text, &self.ends, key as usize) == Some(name.as_bytes())
    }

    #[inline]
    pub fn find(&self, name: &str) -> Option<Key> {
        self.index.find(self.hasher.hash_one(name.as_bytes()), |key| self.is(*key, name)).copied()
    }

    pub fn reserve(&mut self, more: usize) {
        let Self { text, ends, index, hasher } = self;
        index.reserve(more, |key| {
            hasher.hash_one(name_at(text, ends, *key as usize).unwrap_or_default())
        });
        ends.reserve(more);
    }

    pub fn intern(&mut self, name: &str) -> Key {
        let Self { text, ends, index, hasher } = self;
        let bytes = |key: &Key| name_at(text, ends, *key as usize).unwrap_or_default();
        let entry = index.entry(
            hasher.hash_one(name.as_bytes()),
            |key| bytes(key) == name.as_bytes(),
            |key| hasher.hash_one(bytes(key)),
        );
        let key = *entry.or_insert(ends.len() as Key).get();
        if key as usize == ends.len() {
            text.push_str(name);
            ends.push(text.len());
        }
        key
    }

    /// The key of each name, or [`ABSENT`]. NULL is the empty name.
    pub fn find_all(&self, names: &StringArray) -> Vec<Key> {
        // Exports list their VCs in the same order each time, so the next key is usually the last or the one after.
        let (mut last, mut misses): (Key, u32) = (0, 0);
        let key_of = |row| {
            let name = text_at(names, row);
            let guess = if misses < 8 {
                [last, last.wrapping_add(1)].into_iter().find(|key| self.is(*key, name))
            } else {
                None
            };
            let key = guess.or_else(|| self.find(name)).unwrap_or(ABSENT);
            misses = if key.wrapping_sub(last) <= 1 { 0 } else { misses.saturating_add(1) };
            last = key;
            key
        };
        (0..names.len()).map(key_of).collect()
    }

    /// Gives a key to each name that [`Names::find_all`] left absent.
    pub fn intern_absent(&mut self, names: &StringArray, keys: &mut [Key]) {
        for (row, key) in keys.iter_mut().enumerate().filter(|(_, key)| **key == ABSENT) {
            *key = self.intern(text_at(names, row));
        }
    }

    pub fn intern_all(&mut self, names: &StringArray) -> Vec<Key> {
        let mut keys = self.find_all(names);
        self.intern_absent(names, &mut keys);
        keys
    }
}

/// Lengthens per-key state to `len`. It grows by an eighth, not by doubling: these arrays are most of the memory.
pub(crate) fn grow<T: Clone>(state: &mut Vec<T>, len: usize, fill: T) {
    if len > state.capacity() {
        state.reserve_exact(len - state.len() + state.len() / 8);
    }
    if len > state.len() {
        state.resize(len, fill);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_follow_first_appearance_in_any_later_order() {
        let mut names = Names::default();
        assert_eq!(
            names.intern_all(&StringArray::from(vec![Some("7"), Some("007"), Some("7"), None])),
            [0, 1, 0, 2]
        );
        assert_eq!(
            names.find_all(&StringArray::from(vec!["007", "70", "7", "7", "007", ""])),
            [1, ABSENT, 0, 0, 1, 2]
        );
        assert_eq!(names.name(1), "007");
    }
}
