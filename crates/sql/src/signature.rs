//! How one of our functions is called, and its documentation.

use datafusion::catalog::TableFunctionArgs;
use x147_run::Argument;
use x147_store::{Error, Result};

use crate::statement;

/// How a table function is called and what it is for. Without parameters, it is a table.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub name: &'static str,
    /// Those that may be left out come last, and end in `?`.
    pub parameters: &'static [&'static str],
    pub about: &'static str,
    pub example: &'static str,
}

impl Signature {
    pub const fn internal(name: &'static str, parameters: &'static [&'static str]) -> Self {
        Self { name, parameters, about: "", example: "" }
    }

    pub fn syntax(&self) -> String {
        format!("{}({})", self.name, self.parameters.join(", "))
    }

    pub fn check_count(&self, given: usize) -> Result<()> {
        let needed = self.parameters.iter().filter(|name| !name.ends_with('?')).count();
        match (needed..=self.parameters.len()).contains(&given) {
            true => Ok(()),
            false => Err(Error::Query(format!(
                "{} was given {given} arguments. For example: {}",
                self.syntax(),
                self.example
            ))),
        }
    }

    /// A table function's arguments, with NULL for those left out.
    pub fn arguments(&self, call: &TableFunctionArgs) -> Result<Vec<Argument>> {
        self.check_count(call.exprs().len())?;
        let constants: Option<Vec<_>> = call.exprs().iter().map(statement::constant).collect();
        let mut arguments = constants.ok_or_else(|| {
            Error::Query(format!(
                "{} takes constants. For example: {}",
                self.syntax(),
                self.example
            ))
        })?;
        arguments.resize(self.parameters.len(), Argument::Null);
        Ok(arguments)
    }
}
