//! `-v` and `RUST_LOG`: a line on stderr as each phase ends, with its counts and its time.

use std::fmt::{Debug, Write as _};
use std::io::Write as _;
use std::time::Instant;

use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;

use crate::output;

pub fn start(verbose: bool) {
    let asked = std::env::var("RUST_LOG").ok().filter(|text| !text.is_empty()).and_then(|text| {
        let advice = |why| {
            format!(
                "RUST_LOG={text:?} is ignored ({why}): write such as x147=info or x147_run=info"
            )
        };
        text.parse::<Targets>().map_err(|why| output::warn(&advice(why))).ok()
    });
    // A target is matched as a prefix, so this is every crate of ours.
    let filter = match asked {
        asked if verbose => asked.unwrap_or_default().with_target("x147", Level::INFO),
        Some(asked) => asked,
        None => return,
    };
    let lines = Lines { began: Instant::now() }.with_filter(filter);
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(lines)).ok();
}

/// The stock formatter splits a span's time into busy and idle, which means nothing for work done on other threads.
struct Lines {
    began: Instant,
}

struct Phase {
    began: Instant,
    fields: Fields,
}

#[derive(Default)]
struct Fields(String);

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        match field.name() {
            "message" => write!(self.0, " {value:?}").ok(),
            name => write!(self.0, " {name}={value:?}").ok(),
        };
    }
}

impl Lines {
    fn print(&self, line: &str) {
        let line = output::harmless(line, &[]);
        writeln!(std::io::stderr(), "[{:8.3}s] {line}", self.began.elapsed().as_secs_f64()).ok();
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Lines {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut phase = Phase { began: Instant::now(), fields: Fields::default() };
        attributes.record(&mut phase.fields);
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(phase);
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        if let Some(span) = context.span(id)
            && let Some(phase) = span.extensions_mut().get_mut::<Phase>()
        {
            values.record(&mut phase.fields);
        }
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        self.print(&format!("{}:{}", event.metadata().target(), fields.0));
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        if let Some(span) = context.span(&id)
            && let Some(Phase { began, fields }) = span.extensions().get()
        {
            self.print(&format!(
                "{}{} took {:.3}s",
                span.name(),
                fields.0,
                began.elapsed().as_secs_f64()
            ));
        }
    }
}
