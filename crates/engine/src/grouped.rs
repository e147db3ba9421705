//! A short list for each of millions of keys, in two flat arrays.

use x147_core::timeline::{Segment, Timeline};

use crate::names::Key;

#[derive(Debug)]
pub(crate) struct Grouped<T> {
    ends: Vec<usize>,
    items: Vec<T>,
}

/// A timeline for each VC.
pub(crate) type Timelines = Grouped<Segment>;

impl<T> Default for Grouped<T> {
    fn default() -> Self {
        Self { ends: Vec::new(), items: Vec::new() }
    }
}

impl<T: Copy + Default> Grouped<T> {
    /// Groups the pairs in `parts` by key, keeping their order within each key.
    pub fn new(parts: Vec<Vec<(Key, T)>>) -> Self {
        let keys = parts.iter().flatten().map(|(key, _)| *key as usize + 1).max().unwrap_or(0);
        let mut ends = vec![0; keys];
        parts.iter().flatten().for_each(|(key, _)| ends[*key as usize] += 1);
        let mut total = 0;
        for slot in &mut ends {
            total += std::mem::replace(slot, total);
        }
        let mut items = vec![T::default(); total];
        for (key, item) in parts.into_iter().flatten() {
            items[ends[key as usize]] = item;
            ends[key as usize] += 1;
        }
        Self { ends, items }
    }

    /// Adds the list of the next key.
    pub fn push(&mut self, list: &[T]) {
        self.items.extend_from_slice(list);
        self.ends.push(self.items.len());
    }

    /// One more than the highest key that may have a list.
    pub fn keys(&self) -> Key {
        self.ends.len() as Key
    }

    #[inline]
    pub fn get(&self, key: Key) -> &[T] {
        let key = key as usize;
        match self.ends.get(key) {
            Some(end) => {
                &self.items[key.checked_sub(1).map_or(0, |before| self.ends[before])..*end]
            }
            None => &[],
        }
    }
}

impl Timelines {
    /// The union, for each key, of segments that may overlap and come in any order.
    pub fn superimposed(parts: Vec<Vec<(Key, Segment)>>) -> Self {
        let loose = Self::new(parts);
        let (mut timelines, mut timeline, mut segments) =
            (Self::default(), Timeline::default(), Vec::new());
        for key in 0..loose.keys() {
            loose.get(key).clone_into(&mut segments);
            timeline.superimpose(&mut segments);
            timelines.push(timeline.segments());
        }
        timelines
    }
}
