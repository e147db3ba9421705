//! `x147 completions`, and the man pages that packages install.

use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::failure::Result;
use crate::output;

/// Print a script that completes x147's commands and options
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  x147 completions bash > ~/.local/share/bash-completion/completions/x147"
)]
pub struct Arguments {
    /// The shell that it is for
    shell: Shell,
}

/// Write a man page for each command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  x147 manual man1")]
pub struct Manual {
    folder: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result {
    // The generator panics if it cannot write, so it does not get stdout itself.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut crate::Arguments::command(), "x147", &mut script);
    output::print(|out| Ok(out.write_all(&script)?))
}

pub fn write_manual(Manual { folder }: &Manual) -> Result {
    std::fs::create_dir_all(folder)?;
    Ok(clap_mangen::generate_to(crate::Arguments::command(), folder)?)
}
