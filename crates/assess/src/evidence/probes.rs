//! Loopback and ping results (X.147 Annex C): each holds until the next, for a limited time.

use arrow::array::UInt64Array;
use x147_core::block::Direction;
use x147_core::probe;
use x147_core::table::Table;
use x147_core::time::{Duration, Interval};
use x147_core::timeline::Segment;
use x147_pipeline::Source;
use x147_store::Result;
use x147_store::columns::{cell, optional, timestamps};
use x147_store::files::records::Rows;

use super::Evidence;
use crate::reduce::{Judging, Oddities, Order, Reducer, Runs};
use crate::view::View;

pub struct Probes;

impl Evidence for Probes {
    fn table(&self) -> Table {
        Table::Probes
    }

    fn margins(&self, source: &Source) -> (Duration, Duration) {
        (Duration::ZERO, source.hold())
    }

    fn reducer(&self) -> Option<Box<dyn Reducer>> {
        Some(Box::new(Self))
    }

    fn declared(&self, _: &View, source: &Source) -> Vec<(&'static str, String)> {
        vec![("hold", source.hold().to_string())]
    }
}

impl Reducer for Probes {
    fn push(
        &mut self,
        rows: &Rows,
        source: &Source,
        _: &Judging,
        order: &mut Order,
        runs: &mut Runs,
    ) -> Result<Oddities> {
        let [sent, received, user_frames] = ["sent", "received", "user_frames"]
            .map(|name| optional::<UInt64Array>(&rows.batch, name));
        let (times, hold, mut note) =
            (timestamps(&rows.batch, "time")?, source.hold(), order.tracker());
        for (row, (&vc, &time)) in rows.subjects.iter().zip(times).enumerate() {
            note(vc, Direction::Both, time);
            let (sent, received) = (cell(sent, row).unwrap_or(1), cell(received, row).unwrap_or(0));
            let user_frames = cell(user_frames, row).unwrap_or(0);
            let marks =
                probe::judge(sent, received, user_frames, source.max_loss).marks(Direction::Both);
            if !marks.is_none() {
                runs.cut(vc, Direction::Both, time);
                runs.extend(
                    vc,
                    Direction::Both,
                    Segment::new(Interval::new(time, time + hold), marks),
                );
            }
        }
        Ok(Oddities::default())
    }
}
