//! The interactive SQL shell.

mod editor;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Instant;

use arrow::array::AsArray;
use clap::ValueEnum;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};
use x147_core::table::Table;
use x147_sql::{Argument, FunctionKind, Session, function_help};

use crate::failure::{Failure, Result};
use crate::output::{self, Format};

const COMMANDS: &str = "\
End a statement with a semicolon. Tab completes names, Ctrl-C cancels, Ctrl-D leaves.

  .help [NAME]    this text, or a table or function with an example
  .tables         the tables
  .functions      x147's functions
  .format FORMAT  print rows as table, csv or json
  .quit";

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?;
    std::fs::create_dir_all(state.join("x147")).ok()?;
    Some(state.join("x147/history"))
}

/// Has Ctrl-C cancel the running query, and not end the process.
fn cancel_on_interrupt(session: &Session) -> Result {
    let (cancel, runtime) = (
        session.cancel_flag(),
        tokio::runtime::Builder::new_current_thread().enable_all().build()?,
    );
    let (listening, ready) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        runtime.block_on(async {
            let interrupts = async {
                while tokio::signal::ctrl_c().await.is_ok() {
                    cancel.store(true, Ordering::Relaxed);
                }
            };
            tokio::join!(biased; interrupts, async { listening.send(()) })
        })
    });
    Ok(ready.recv()?)
}

/// The names of the tables, their columns, every function, and the columns of our table functions.
fn names(session: &Session) -> Result<BTreeSet<String>> {
    let sql = "SELECT CAST(name AS VARCHAR) FROM (
        SELECT table_name AS name FROM information_schema.tables WHERE table_schema = 'public'
        UNION SELECT column_name FROM information_schema.columns WHERE table_schema = 'public')";
    let listed = arrow::compute::cast(
        session.collect(sql, &[])?.column(0),
        &arrow::datatypes::DataType::Utf8,
    )?;
    let mut names: BTreeSet<String> =
        listed.as_string::<i32>().iter().flatten().map(str::to_owned).collect();
    for help in function_help().into_iter().filter(|help| {
        help.syntax.ends_with("(period)") && help.kind == FunctionKind::TableFunction
    }) {
        names.extend(columns(session, &format!("{}('2000')", help.name)).into_iter().flatten());
    }
    names.extend(session.function_names().map(|name| format!("{name}(")));
    Ok(names)
}

fn columns(session: &Session, relation: &str) -> Option<Vec<String>> {
    let schema = session.query(&format!("SELECT * FROM {relation} LIMIT 0"), &[]).ok()?.schema();
    Some(schema.fields().iter().map(|field| field.name().clone()).collect())
}

fn help(out: &mut dyn Write, session: &Session, name: &str) -> Result {
    let name = name.trim_end_matches(['(', ')', ';']).to_lowercase();
    if let Some(table) = Table::named(&name) {
        table
            .columns()
            .try_for_each(|column| writeln!(out, "  {:20} {}", column.name, column.about))?;
        return Ok(writeln!(out, "\nExample:\n  SELECT * FROM {table} LIMIT 10;")?);
    }
    let found = function_help().into_iter().find(|help| help.name == name);
    let help = found.ok_or_else(|| {
        Failure::Failed(format!(
            "x147 has no table or function {name:?}; .tables and .functions list them"
        ))
    })?;
    writeln!(out, "{}\n  {}", help.syntax, help.about)?;
    if let Some(columns) = columns(session, &help.syntax.replace("(period)", "('2000')")) {
        writeln!(out, "\nColumns:\n  {}", columns.join(", "))?;
    }
    Ok(writeln!(out, "\nExample:\n  {};", help.example)?)
}

fn command(out: &mut dyn Write, session: &Session, words: &[&str], format: &mut Format) -> Result {
    let listed = |tables: bool| {
        function_help()
            .into_iter()
            .filter(move |help| (help.kind == FunctionKind::Table) == tables)
            .map(|help| help.syntax)
    };
    match words {
        [".help"] => writeln!(out, "{COMMANDS}")?,
        [".help", name] => help(out, session, name)?,
        [".tables"] => Table::ALL
            .iter()
            .map(Table::to_string)
            .chain(listed(true))
            .try_for_each(|name| writeln!(out, "  {name}"))?,
        [".functions"] => listed(false).try_for_each(|syntax| writeln!(out, "  {syntax}"))?,
        [".format", name] => {
            *format = Format::from_str(name, true)
                .map_err(|_| Failure::Failed("the formats are table, csv and json".into()))?
        }
        _ => return Err(Failure::Failed("there is no such command; .help lists them".into())),
    }
    Ok(())
}

fn statements(
    out: &mut dyn Write,
    session: &Session,
    sql: &str,
    parameters: &[(&str, Argument)],
    format: Format,
) -> Result {
    let mut began = Instant::now();
    for batches in session.script(sql, parameters)? {
        let batches = batches?;
        let rows = output::write_rows(out, &batches.schema(), batches, format)?;
        writeln!(
            out,
            "({}, {:.3} s)",
            output::counted(rows, "row"),
            std::mem::replace(&mut began, Instant::now()).elapsed().as_secs_f64()
        )?;
    }
    Ok(())
}

pub fn run(session: &Session, parameters: &[(&str, Argument)], mut format: Format) -> Result {
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .auto_add_history(true)
        .max_history_size(1000)?
        .build();
    let mut editor: Editor<editor::Helper, FileHistory> = Editor::with_config(config)?;
    editor.set_helper(Some(editor::Helper { names: names(session)? }));
    // The shell is still of use where no history can be kept.
    let history = history_file().inspect(|file| _ = editor.load_history(file));
    cancel_on_interrupt(session)?;
    output::print(|out| {
        Ok(writeln!(out, "x147 at snapshot {}. Type .help for help.", session.snapshot())?)
    })?;
    loop {
        let line = match editor.readline("x147> ") {
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            line => line?,
        };
        history.iter().for_each(|file| _ = editor.append_history(file));
        let words: Vec<&str> = line.trim_end().trim_end_matches(';').split_whitespace().collect();
        let outcome = match words[..] {
            [".quit" | ".exit" | "quit" | "exit"] => return Ok(()),
            [first, ..] if first.starts_with('.') => {
                output::print(|out| command(out, session, &words, &mut format))
            }
            _ => output::print(|out| statements(out, session, &line, parameters, format)),
        };
        match outcome {
            Err(Failure::Failed(message)) => output::tell("error", &message),
            other => other?,
        }
    }
}
