//! Puts samples in order of series and time, on disk once they outgrow a fixed amount of memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use x147_core::time::Timestamp;

/// The memory that samples take before they are written out.
const RUN_BYTES: usize = if cfg!(test) { 1 << 10 } else { 32 << 20 };

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sample {
    pub series: u32,
    pub time: Timestamp,
    pub line: u64,
    pub metric: u32,
    /// Empty for no data.
    pub value: Box<str>,
}

impl Sample {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let (series, metric, length) =
            (self.series.into(), self.metric.into(), self.value.len() as u64);
        for number in [series, self.time.micros() as u64, self.line, metric, length] {
            out.write_all(&u64::to_le_bytes(number))?;
        }
        out.write_all(self.value.as_bytes())
    }

    fn read(from: &mut impl BufRead) -> io::Result<Option<Self>> {
        if from.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut numbers = [[0; 8]; 5];
        from.read_exact(numbers.as_flattened_mut())?;
        let [series, time, line, metric, length] = numbers.map(u64::from_le_bytes);
        let mut value = String::with_capacity(length as usize);
        from.take(length).read_to_string(&mut value)?;
        let time = Timestamp::from_micros(time as i64);
        Ok(Some(Self {
            series: series as u32,
            time,
            line,
            metric: metric as u32,
            value: value.into(),
        }))
    }
}

#[derive(Default)]
pub struct Sorter {
    held: Vec<Sample>,
    bytes: usize,
    runs: Vec<BufReader<File>>,
}

impl Sorter {
    pub fn push(&mut self, sample: Sample) -> io::Result<()> {
        self.bytes += size_of::<Sample>() + sample.value.len().max(16);
        self.held.push(sample);
        if self.bytes >= RUN_BYTES {
            self.held.sort_unstable();
            let mut run = BufWriter::new(tempfile::tempfile()?);
            self.held.drain(..).try_for_each(|sample| sample.write(&mut run))?;
            let mut run = run.into_inner().map_err(|error| error.into_error())?;
            run.rewind()?;
            self.runs.push(BufReader::new(run));
            self.bytes = 0;
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        self.held.sort_unstable();
        let mut sorted =
            Sorted { held: self.held.into_iter(), runs: self.runs, heads: BinaryHeap::new() };
        (0..=sorted.runs.len()).try_for_each(|run| sorted.advance(run))?;
        Ok(sorted)
    }
}

pub struct Sorted {
    /// The last run, which was never written.
    held: std::vec::IntoIter<Sample>,
    runs: Vec<BufReader<File>>,
    /// The next sample of each run.
    heads: BinaryHeap<Reverse<(Sample, usize)>>,
}

impl Sorted {
    fn advance(&mut self, run: usize) -> io::Result<()> {
        let next = match self.runs.get_mut(run) {
            Some(file) => Sample::read(file)?,
            None => self.held.next(),
        };
        self.heads.extend(next.map(|sample| Reverse((sample, run))));
        Ok(())
    }

    pub fn peek(&self) -> Option<&Sample> {
        self.heads.peek().map(|Reverse((sample, _))| sample)
    }

    pub fn pop(&mut self) -> io::Result<Option<Sample>> {
        let Some(Reverse((sample, run))) = self.heads.pop() else { return Ok(None) };
        self.advance(run)?;
        Ok(Some(sample))
    }
}
