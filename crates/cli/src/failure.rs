//! How a command ends, when it does not end well.

use std::io::ErrorKind;
use std::process::ExitCode;

pub type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    Failed(String),
    Usage(String),
    /// The data failed an audit.
    Audit(String),
    /// Whoever was reading our output has stopped, which is no error.
    ClosedPipe,
}

impl Failure {
    /// The exit status, and what to tell the user.
    pub fn outcome(self) -> (ExitCode, Option<String>) {
        let (status, message) = match self {
            Self::ClosedPipe => return (ExitCode::SUCCESS, None),
            Self::Failed(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::Audit(message) => (3, message),
        };
        (ExitCode::from(status), Some(message))
    }
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        match (&error as &dyn std::error::Error).downcast_ref::<std::io::Error>() {
            Some(io) if io.kind() == ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(error.to_string()),
        }
    }
}
