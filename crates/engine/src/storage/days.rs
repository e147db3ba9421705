//! One day of timelines: the usual day, the roster of VCs that had it, and where any VC differed.
//!
//! Days share a roster until it drifts, so a healthy VC costs nothing per day, and no day depends on another.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringArray, UInt32Array};
use arrow::datatypes::DataType;
use x147_core::marks::Marks;
use x147_core::table::Table;
use x147_core::time::{DAY, Day};
use x147_core::timeline::{Segment, Timeline, sweep};
use x147_lake::{Blob, Lake};

use super::Draft;
use crate::Result;
use crate::catalog::{Catalog, DataFile, Role, SourceId};
use crate::columns::{self, Times, required};
use crate::grouped::{Grouped, Timelines};
use crate::names::{ABSENT, Key, Names, grow};

/// A table's timelines or, for a source with a rule of its own, that source's.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) struct Layer {
    pub table: Table,
    pub source: Option<SourceId>,
}

impl Layer {
    pub fn of(file: &DataFile) -> Self {
        Self { table: file.table, source: file.source }
    }

    pub fn holds(self, file: &DataFile) -> bool {
        file.role == Role::Timeline && Self::of(file) == self
    }
}

/// A timeline file's contents.
#[derive(Default)]
pub(crate) struct DayRows {
    pub usual: Timeline,
    /// Each replaces whatever its VC would otherwise have over its interval, even if it is unmarked.
    pub exceptions: Vec<(Key, Segment)>,
}

/// Reads a timeline file, leaving out VCs to which `keys_of` gives no key.
pub(crate) fn read_rows(
    lake: &Lake,
    blob: &Blob,
    mut keys_of: impl FnMut(&StringArray) -> Vec<Key>,
) -> Result<DayRows> {
    let mut rows = DayRows::default();
    for batch in super::read(lake, blob)? {
        let batch = batch?;
        let (start, end) = (
            required::<Times>(&batch, "start")?.values(),
            required::<Times>(&batch, "end")?.values(),
        );
        let marks = required::<UInt32Array>(&batch, "marks")?.values();
        let segment =
            |row: usize| Segment { start: start[row], end: end[row], marks: Marks(marks[row]) };
        // The usual day comes first, under a NULL VC.
        let vcs = required::<StringArray>(&batch, "vc_id")?;
        let usual = vcs.null_count();
        rows.usual.extend((0..usual).map(segment));
        let keys = keys_of(&vcs.slice(usual, vcs.len() - usual)).into_iter().zip(usual..);
        rows.exceptions
            .extend(keys.filter(|(key, _)| *key != ABSENT).map(|(key, row)| (key, segment(row))));
    }
    Ok(rows)
}

/// Whether each key is on a roster.
#[derive(Default)]
pub(crate) struct Roster(Vec<bool>);

impl Roster {
    pub fn read(
        lake: &Lake,
        blob: &Blob,
        mut keys_of: impl FnMut(&StringArray) -> Vec<Key>,
    ) -> Result<Self> {
        let mut members = Vec::new();
        for batch in super::read(lake, blob)? {
            for key in keys_of(required(&batch?, "vc_id")?).into_iter().filter(|key| *key != ABSENT)
            {
                grow(&mut members, key as usize + 1, false);
                members[key as usize] = true;
            }
        }
        Ok(Self(members))
    }

    pub fn has(&self, key: Key) -> bool {
        self.0.get(key as usize).copied().unwrap_or(false)
    }
}

/// Reads and rewrites days, remembering the last roster.
#[derive(Default)]
pub(crate) struct Days {
    roster: Option<(Blob, Roster)>,
}

/// Calls `each` where `actual` differs from `assumed`.
fn differences(assumed: &[Segment], actual: &[Segment], mut each: impl FnMut(Segment)) {
    if assumed != actual {
        sweep(assumed, actual, |stretch, assumed, actual| {
            if assumed != actual {
                each(Segment::new(stretch, actual.unwrap_or_default()));
            }
        });
    }
}

/// The day that leaves the fewest exceptions, judged on a sample of the VCs.
fn usual_day(timelines: &Timelines, active: &[Key], day: Day) -> Vec<Segment> {
    let sample: Vec<_> =
        active.iter().step_by(active.len() / 500 + 1).map(|key| timelines.get(*key)).collect();
    let mut votes: HashMap<&[Segment], usize> = HashMap::new();
    sample.iter().for_each(|timeline| *votes.entry(timeline).or_default() += 1);
    let commonest = votes
        .into_iter()
        .max_by_key(|(timeline, votes)| (*votes, *timeline))
        .map(|(timeline, _)| timeline.to_vec());
    let candidates = commonest
        .into_iter()
        .chain([vec![Segment::new(day.interval(), Marks::AVAILABLE)], Vec::new()]);
    let exceptions = |usual: &Vec<Segment>| {
        let mut count = 0;
        sample.iter().for_each(|timeline| differences(usual, timeline, |_| count += 1));
        count
    };
    candidates.min_by_key(exceptions).unwrap_or_default()
}

impl Days {
    fn roster(&mut self, lake: &Lake, blob: &Blob, names: &mut Names) -> Result<&Roster> {
        let kept = self.roster.take().filter(|(kept, _)| kept == blob);
        let read = kept.map_or_else(
            || Ok((blob.clone(), Roster::read(lake, blob, |vcs| names.intern_all(vcs))?)),
            Ok::<_, crate::Error>,
        )?;
        Ok(&self.roster.insert(read).1)
    }

    pub fn read(
        &mut self,
        catalog: &Catalog,
        layer: Layer,
        day: Day,
        names: &mut Names,
    ) -> Result<Timelines> {
        let mut timelines = Timelines::default();
        let Some(file) = catalog.dated(day.interval(), |file| layer.holds(file))?.pop() else {
            return Ok(timelines);
        };
        let DayRows { usual, exceptions } =
            read_rows(&catalog.lake, &file.blob, |vcs| names.intern_all(vcs))?;
        let roster =
            file.roster.as_ref().map(|blob| self.roster(&catalog.lake, blob, names)).transpose()?;
        let (exceptions, mut timeline) = (Grouped::new(vec![exceptions]), Timeline::default());
        for key in 0..names.len() as Key {
            let assumed =
                if roster.is_some_and(|roster| roster.has(key)) { usual.segments() } else { &[] };
            timeline.overlay(assumed, exceptions.get(key));
            timelines.push(timeline.segments());
        }
        Ok(timelines)
    }

    /// A roster near enough to `active`: the latest one if it will do, or else a new one.
    fn roster_for(
        &mut self,
        catalog: &Catalog,
        layer: Layer,
        day: Day,
        active: &[Key],
        names: &mut Names,
    ) -> Result<Blob> {
        if let Some(blob) =
            catalog.last_dated(day, |file| layer.holds(file))?.and_then(|file| file.roster)
        {
            let roster = self.roster(&catalog.lake, &blob, names)?;
            let (listed, shared) = (
                roster.0.iter().filter(|on| **on).count(),
                active.iter().filter(|key| roster.has(**key)).count(),
            );
            // Drift costs a row a VC every day, and a new roster a row a VC once: renew when the first has caught up.
            let recent = day.interval().widen(92 * DAY, 0);
            let days = catalog.dated(recent, |file| file.roster.as_ref() == Some(&blob))?.len();
            let drift = listed + active.len() - 2 * shared;
            if drift <= 16 || drift * days.max(8) <= active.len() {
                return Ok(blob);
            }
        }
        let mut draft = Draft::new(columns::schema([("vc_id", DataType::Utf8)]))?;
        draft.extend(active.iter(), |keys| {
            vec![Arc::new(StringArray::from_iter_values(keys.iter().map(|key| names.name(**key))))]
        })?;
        let (blob, _) = draft.save(&catalog.lake, &format!("rosters/{}", layer.table))?;
        let mut members = vec![false; names.len()];
        active.iter().for_each(|key| members[*key as usize] = true);
        self.roster = Some((blob.clone(), Roster(members)));
        Ok(blob)
    }

    /// Makes `timelines`, which lie inside `day`, the layer's file for that day.
    pub fn write(
        &mut self,
        catalog: &mut Catalog,
        layer: Layer,
        day: Day,
        timelines: &Timelines,
        names: &mut Names,
    ) -> Result<()> {
        let active: Vec<Key> =
            (0..timelines.keys()).filter(|key| !timelines.get(*key).is_empty()).collect();
        let usual = usual_day(timelines, &active, day);
        let roster_blob = (!usual.is_empty() && !active.is_empty())
            .then(|| self.roster_for(catalog, layer, day, &active, names))
            .transpose()?;
        for old in catalog.dated(day.interval(), |file| layer.holds(file))? {
            catalog.replace(&old, None)?;
        }
        if active.is_empty() {
            return Ok(());
        }
        let roster =
            roster_blob.as_ref().map(|blob| self.roster(&catalog.lake, blob, names)).transpose()?;
        let time = columns::time_type();
        let mut draft = Draft::new(columns::schema([
            ("vc_id", DataType::Utf8),
            ("start", time.clone()),
            ("end", time),
            ("marks", DataType::UInt32),
        ]))?;
        let to_columns = |rows: &[(Option<Key>, Segment)]| -> Vec<ArrayRef> {
            vec![
                Arc::new(StringArray::from_iter(
                    rows.iter().map(|(key, _)| key.map(|key| names.name(key))),
                )),
                columns::times(rows.iter().map(|(_, segment)| segment.start).collect::<Vec<_>>()),
                columns::times(rows.iter().map(|(_, segment)| segment.end).collect::<Vec<_>>()),
                Arc::new(UInt32Array::from_iter_values(
                    rows.iter().map(|(_, segment)| segment.marks.0),
                )),
            ]
        };
        let mut rows: Vec<_> = usual.iter().map(|segment| (None, *segment)).collect();
        for key in 0..names.len() as Key {
            let assumed =
                if roster.is_some_and(|roster| roster.has(key)) { &usual[..] } else { &[] };
            differences(assumed, timelines.get(key), |segment| rows.push((Some(key), segment)));
            if rows.len() >= super::BATCH_ROWS {
                draft.extend(rows.drain(..), to_columns)?;
            }
        }
        draft.extend(rows.into_iter(), to_columns)?;
        let (blob, rows) =
            draft.save(&catalog.lake, &DataFile::folder(Role::Timeline, layer.table, Some(day)))?;
        catalog.add(DataFile {
            roster: roster_blob,
            ..DataFile::new(blob, Role::Timeline, layer.table, layer.source, Some(day), rows)
        })
    }
}
