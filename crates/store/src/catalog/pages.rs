//! Pages of the catalogue, read when first wanted and written only when edited.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use serde::de::DeserializeOwned;
use x147_lake::{Blob, Lake};

use crate::Result;

#[derive(Debug)]
pub(super) struct Pages<K, T> {
    /// By path, so that snapshots can share it.
    read: Arc<Mutex<BTreeMap<String, Arc<Vec<T>>>>>,
    edited: BTreeMap<K, Arc<Vec<T>>>,
}

/// Enough for any one operation, without holding years of ledger.
const KEPT: usize = 64;

impl<K, T> Default for Pages<K, T> {
    fn default() -> Self {
        Self { read: Arc::default(), edited: BTreeMap::new() }
    }
}

impl<K: Clone, T> Clone for Pages<K, T> {
    fn clone(&self) -> Self {
        Self { read: Arc::clone(&self.read), edited: self.edited.clone() }
    }
}

impl<K: Ord + Clone, T: Clone + DeserializeOwned> Pages<K, T> {
    /// The page `key`, whose last saved form is `saved`.
    pub fn get(&self, lake: &Lake, key: &K, saved: Option<&Blob>) -> Result<Arc<Vec<T>>> {
        let blob = match (self.edited.get(key), saved) {
            (Some(page), _) => return Ok(Arc::clone(page)),
            (None, None) => return Ok(Arc::default()),
            (None, Some(blob)) => blob,
        };
        let mut read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(page) = read.get(&blob.path) {
            return Ok(Arc::clone(page));
        }
        if read.len() >= KEPT {
            read.clear();
        }
        let page = Arc::new(lake.read_page(blob)?);
        read.insert(blob.path.clone(), Arc::clone(&page));
        Ok(page)
    }

    pub fn edit(&mut self, lake: &Lake, key: &K, saved: Option<&Blob>) -> Result<&mut Vec<T>> {
        let page = self.get(lake, key, saved)?;
        let page = self.edited.entry(key.clone()).or_insert(page);
        Ok(Arc::make_mut(page))
    }

    pub fn edited(&self) -> impl Iterator<Item = &K> {
        self.edited.keys()
    }

    pub fn take_edited(&mut self) -> BTreeMap<K, Arc<Vec<T>>> {
        std::mem::take(&mut self.edited)
    }
}
