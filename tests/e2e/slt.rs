//! Runs each file in `tests/slt` on the lake of `tests/slt/network`, in several ways that must agree.

use arrow::util::display::{ArrayFormatter, FormatOptions};
use sqllogictest::{DBOutput, DefaultColumnType, Runner};
use x147_run::ViewOptions;
use x147_sql::Session;
use x147_store::Error;

use crate::project::{Project, repository};

struct Database(Session);

/// A query's rows as text.
pub fn rows(session: &Session, sql: &str) -> Result<Vec<Vec<String>>, Error> {
    let batch = session.collect(sql, &[])?;
    let options = FormatOptions::new().with_null("NULL");
    let columns: Vec<_> = batch
        .columns()
        .iter()
        .map(|column| ArrayFormatter::try_new(column, &options).unwrap())
        .collect();
    Ok((0..batch.num_rows())
        .map(|row| columns.iter().map(|column| column.value(row).to_string()).collect())
        .collect())
}

impl sqllogictest::DB for Database {
    type Error = Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Error> {
        let rows = rows(&self.0, sql)?;
        Ok(DBOutput::Rows {
            types: vec![DefaultColumnType::Any; rows.first().map_or(0, Vec::len)],
            rows,
        })
    }
}

pub fn network() -> Project {
    Project::copy_of(&repository("tests/slt/network"))
}

/// Runs every file, each in a session of its own.
pub fn run_files(session: impl Fn() -> Session) {
    let files =
        std::fs::read_dir(repository("tests/slt")).unwrap().map(|entry| entry.unwrap().path());
    for file in files.filter(|file| file.extension().is_some_and(|extension| extension == "slt")) {
        let mut runner = Runner::new(|| std::future::ready(Ok(Database(session()))));
        runner.run_file(&file).unwrap_or_else(|error| panic!("{}", error.display(false)));
    }
}

fn run_with(settings: &str) {
    let project = network();
    project.run();
    let engine = project.engine();
    run_files(|| {
        let session = engine.session(ViewOptions::default()).unwrap();
        session.collect(settings, &[]).unwrap();
        session
    });
}

#[test]
fn on_one_partition() {
    run_with("SET datafusion.execution.target_partitions = 1");
}

#[test]
fn a_row_at_a_time_on_many_partitions_without_partial_aggregation() {
    run_with(
        "SET datafusion.execution.batch_size = 1;
         SET datafusion.execution.target_partitions = 3;
         SET datafusion.execution.skip_partial_aggregation_probe_rows_threshold = 1;
         SET datafusion.execution.skip_partial_aggregation_probe_ratio_threshold = 0",
    );
}
