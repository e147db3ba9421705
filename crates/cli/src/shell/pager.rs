//! Showing text that is taller than the terminal.

use std::io::{IsTerminal, Write};
use std::process::{Command, Stdio};

use crate::failure::Result;
use crate::output;

/// What a shell exits with when it cannot find or start a program.
const NOT_RUN: [i32; 2] = [126, 127];

/// Through `$PAGER` or `less` if it does not fit, and straight to stdout if it does or they cannot be run.
pub fn show(text: &[u8]) -> Result {
    let lines = text.iter().filter(|byte| **byte == b'\n').count();
    let height = console::Term::stdout().size_checked().map(|(rows, _)| usize::from(rows));
    let overflows =
        std::io::stdout().is_terminal() && height.is_some_and(|height| lines + 2 > height);
    if overflows && page(text).is_some() {
        return Ok(());
    }
    output::print(|out| Ok(out.write_all(text)?))
}

fn page(text: &[u8]) -> Option<()> {
    let mut command = match std::env::var("PAGER") {
        Ok(pager) if pager.trim().is_empty() => return None,
        Ok(pager) => {
            let mut shell = Command::new("sh");
            shell.args(["-c", &pager]);
            shell
        }
        Err(_) => {
            let mut less = Command::new("less");
            less.arg("-FSX");
            less
        }
    };
    let mut pager = command.stdin(Stdio::piped()).spawn().ok()?;
    // The reader may quit before the end.
    _ = pager.stdin.take()?.write_all(text);
    let status = pager.wait().ok()?;
    status.code().is_none_or(|code| !NOT_RUN.contains(&code)).then_some(())
}
