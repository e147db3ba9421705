//! A run's progress bar. It draws nothing unless stderr is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use x147_run::Progress;

use crate::output;

pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template(
            "{bar:30} {binary_bytes}/{binary_total_bytes} {elapsed} {wide_msg}",
        );
        Self(
            ProgressBar::new(0)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_finish(ProgressFinish::AndClear),
        )
    }
}

impl Progress for Bar {
    fn planned(&self, _files: u64, bytes: u64) {
        self.0.set_length(bytes);
        self.0.set_position(0);
    }

    fn read(&self, bytes: u64) {
        self.0.inc(bytes);
    }

    fn doing(&self, activity: &str) {
        self.0.set_message(output::harmless(activity, &[]));
    }

    fn redoing(&self, what: &str) {
        self.0.suspend(|| output::tell("note", what));
    }
}
