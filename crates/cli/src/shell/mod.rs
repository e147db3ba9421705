//! The SQL shell: statements and dot commands, typed or from a script.

mod editor;
mod help;
mod pager;

use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Instant;

use clap::ValueEnum;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};
use x147_sql::{Argument, Batches, Session};

use crate::failure::{Failure, Result};
use crate::output::{self, Layout, Style};

const COMMANDS: &[(&str, &str, &str)] = &[
    (".help", "[NAME]", "this text, or a table or function with an example"),
    (".tables", "", "the tables and views"),
    (".functions", "", "x147's functions, and the saved ones"),
    (".schema", "[NAME]", "the columns of a table or table function, or of every table"),
    (".format", "FORMAT", "print rows as table, block, csv or json"),
    (".rows", "N", "show at most N rows of a result, or all of them with 0"),
    (".out", "FILE", "save the next result, whole, as .xlsx, .csv, .json or .parquet"),
    (".read", "FILE", "run a file of statements and commands"),
    (".quit", "", "leave"),
];

/// How many rows of a result are shown to someone who is typing.
const ROW_CAP: usize = 1000;

/// How deep `.read` may go, so that a file that reads itself ends.
const READ_DEPTH: usize = 16;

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

/// Whether some line of `script` is one of the shell's commands.
pub fn has_commands(script: &str) -> bool {
    let mut firsts = script.lines().filter_map(|line| line.split([' ', ';']).next());
    firsts.any(|first| COMMANDS.iter().any(|(name, ..)| *name == first))
}

pub struct Shell<'a> {
    session: &'a Session,
    parameters: &'a [(&'a str, Argument)],
    layout: Layout,
    cap: usize,
    /// Where the next result goes.
    out: Option<PathBuf>,
    /// Whether someone is typing, and so wants a pager and timings.
    is_typed: bool,
    reading: usize,
    has_quit: bool,
}

impl<'a> Shell<'a> {
    pub fn new(
        session: &'a Session,
        parameters: &'a [(&'a str, Argument)],
        layout: Layout,
    ) -> Self {
        Self {
            session,
            parameters,
            layout,
            cap: 0,
            out: None,
            is_typed: false,
            reading: 0,
            has_quit: false,
        }
    }

    pub fn interact(mut self) -> Result {
        (self.is_typed, self.cap) = (true, ROW_CAP);
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .auto_add_history(true)
            .max_history_size(1000)?
            .build();
        let mut editor: Editor<editor::Helper, FileHistory> = Editor::with_config(config)?;
        editor.set_helper(Some(editor::Helper { names: help::names(self.session)? }));
        // The shell is still of use where no history can be kept.
        let history = history_file().inspect(|file| _ = editor.load_history(file));
        cancel_on_interrupt(self.session)?;
        output::print(|out| {
            Ok(writeln!(out, "x147 at snapshot {}. Type .help for help.", self.session.snapshot())?)
        })?;
        while !self.has_quit {
            let line = match editor.readline("x147> ") {
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => break,
                line => line?,
            };
            history.iter().for_each(|file| _ = editor.append_history(file));
            if ["quit", "exit"].contains(&line.trim().trim_end_matches(';')) {
                break;
            }
            match self.script(&line) {
                Err(Failure::Failed(message) | Failure::Usage(message)) => {
                    output::tell("error", &message)
                }
                other => other?,
            }
        }
        Ok(())
    }

    /// Stops at the first error. A command is a line that starts with a dot, between statements.
    pub fn script(&mut self, script: &str) -> Result {
        let mut sql = String::new();
        for line in script.split_inclusive('\n') {
            let is_between = || x147_sql::is_blank(&sql) || x147_sql::ends_statement(&sql);
            if !(line.trim_start().starts_with('.') && is_between()) {
                sql += line;
                continue;
            }
            self.statements(&std::mem::take(&mut sql))?;
            self.command(line.trim().trim_end_matches(';'))?;
            if self.has_quit {
                return Ok(());
            }
        }
        self.statements(&sql)
    }

    fn command(&mut self, line: &str) -> Result {
        let (name, given) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let (session, given, mut text) = (self.session, given.trim(), Vec::new());
        let file = PathBuf::from(given.trim_matches(['\'', '"']));
        let list = |text: &mut Vec<u8>, names: Vec<String>| {
            names.iter().try_for_each(|name| writeln!(text, "  {}", output::harmless(name, &[])))
        };
        match (name, given) {
            (".quit" | ".exit", "") => self.has_quit = true,
            (".help", "") => {
                writeln!(
                    text,
                    "End a statement with a semicolon. Tab completes names, Ctrl-C cancels, Ctrl-D leaves.\n"
                )?;
                let lines = COMMANDS
                    .iter()
                    .map(|(name, takes, does)| format!("{:16}{does}", format!("{name} {takes}")));
                list(&mut text, lines.collect())?;
            }
            (".help", name) => help::write_help(&mut text, session, name)?,
            (".tables", "") => list(&mut text, help::tables(session)?)?,
            (".functions", "") => list(&mut text, help::functions(session))?,
            (".schema", "") => help::tables(session)?
                .iter()
                .try_for_each(|name| help::write_schema(&mut text, session, name))?,
            (".schema", relation) => help::write_schema(&mut text, session, relation)?,
            (".format", name) if let Ok(layout) = Layout::from_str(name, true) => {
                self.layout = layout
            }
            (".rows", count) if let Ok(cap) = count.parse() => self.cap = cap,
            (".out", "") => self.out = None,
            (".out", _) => self.out = output::file::check_extension(&file).map(|_| Some(file))?,
            (".read", path) if !path.is_empty() => self.read(&file)?,
            _ => {
                let nearest = x147_pipeline::nearest(name, COMMANDS.iter().map(|(name, ..)| *name));
                let usage = COMMANDS.iter().find(|(name, ..)| Some(*name) == nearest);
                let usage = usage.map(|(name, takes, does)| {
                    format!("The nearest is `{}`: {does}", format!("{name} {takes}").trim_end())
                });
                return Err(Failure::Failed(format!(
                    "cannot do `{line}`. {}",
                    usage.unwrap_or_default()
                )));
            }
        }
        self.show(&text)
    }

    fn read(&mut self, file: &std::path::Path) -> Result {
        let failed = |cause: &dyn std::fmt::Display| {
            Failure::Failed(format!("cannot read {}: {cause}", file.display()))
        };
        if self.reading == READ_DEPTH {
            return Err(failed(&"files read each other in a circle"));
        }
        let script = std::fs::read_to_string(file).map_err(|cause| failed(&cause))?;
        self.reading += 1;
        let outcome = self.script(script.trim_start_matches('\u{feff}'));
        self.reading -= 1;
        outcome
    }

    fn show(&self, text: &[u8]) -> Result {
        if self.is_typed {
            pager::show(text)
        } else {
            output::print(|out| Ok(out.write_all(text)?))
        }
    }

    fn statements(&mut self, sql: &str) -> Result {
        let mut began = Instant::now();
        for batches in self.session.script(sql, self.parameters)? {
            let batches = batches?;
            match self.out.take_if(|_| !batches.schema().fields().is_empty()) {
                Some(file) => output::file::save_and_tell(&file, batches)?,
                None => self.print(batches, began)?,
            }
            self.session.take_warnings().iter().for_each(|warning| output::warn(warning));
            began = Instant::now();
        }
        Ok(())
    }

    fn print(&self, batches: Batches, began: Instant) -> Result {
        let (schema, style) = (batches.schema(), Style::of_stdout(self.layout));
        let (mut rows, mut is_cut, mut text) = (0, false, Vec::new());
        if self.cap == 0 || !self.layout.is_for_people() {
            output::print(|out| {
                output::write_rows(out, &schema, batches, style).map(|all| rows = all)
            })?;
        } else {
            let (mut kept, mut room) = (Vec::new(), self.cap);
            for batch in batches {
                let batch = batch?;
                let taken = batch.num_rows().min(room);
                kept.push(Ok(batch.slice(0, taken)));
                (room, is_cut) = (room - taken, batch.num_rows() > room);
                if is_cut {
                    break;
                }
            }
            rows = output::write_rows(&mut text, &schema, kept.into_iter(), style)?;
        }
        let (rows, seconds) = (output::counted(rows, "row"), began.elapsed().as_secs_f64());
        self.show(&text)?;
        let footer = match (is_cut, self.is_typed) {
            (true, _) => format!(
                "(the first {rows} of more, {seconds:.3} s; .rows 0 shows all, and .out FILE saves them)\n"
            ),
            (false, true) => format!("({rows}, {seconds:.3} s)\n"),
            (false, false) => String::new(),
        };
        self.show(footer.as_bytes())
    }
}
