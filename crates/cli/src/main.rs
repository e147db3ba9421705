//! The x147 command line: arguments, progress and printing.

mod commands;
mod context;
mod failure;
mod logging;
mod output;
mod shell;

use std::process::ExitCode;
use std::sync::LazyLock;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

static VERSION: LazyLock<String> =
    LazyLock::new(|| format!("{} (lake format {})", env!("CARGO_PKG_VERSION"), x147_lake::FORMAT));

/// How available were your circuits? x147 keeps their records in a Parquet lake, judges them by
/// ITU-T X.147, and gives the figures in SQL and in reports.
#[derive(Parser)]
#[command(name = "x147", version = VERSION.as_str(), after_help = "\
Example:
  x147 demo

Exit status: 0 done, 1 failed, 2 wrong usage, 3 a data-quality audit failed.")]
struct Arguments {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    context: context::Context,
}

fn main() -> ExitCode {
    let Arguments { command, context } = Arguments::parse();
    logging::start(context.verbose);
    let run = move || command.run(&context).map_or_else(output::fail, |()| ExitCode::SUCCESS);
    // SQL is parsed and planned recursively, and the main thread's stack is as small as the system likes.
    match std::thread::Builder::new().stack_size(64 << 20).spawn(run) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(cause) => output::fail(cause.into()),
    }
}
