//! Saved queries: the files that the pipeline's `sql.views` names.
//!
//! Each is planned only when a statement names it, so one that is broken stops nothing else.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::catalog::view::ViewTable;
use datafusion::catalog::{Session, TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::error::Result as PlanResult;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use x147_assess::view::View;
use x147_lake::Inbox;
use x147_run::Argument;
use x147_store::{Error, Result};

use crate::error::{External, plain};
use crate::{planning, statement};

/// How deep views may be built on views.
const NESTING: usize = 32;

#[derive(Clone, Debug)]
pub struct SavedQuery {
    pub name: String,
    /// `period` first, then any others as they appear. With none, it is a view.
    pub parameters: Vec<String>,
    pub sql: String,
}

/// The SQL of each saved query, by name.
pub fn read_saved(view: &View) -> Result<BTreeMap<String, String>> {
    let (pipeline, mut all) = (&view.pipeline, BTreeMap::new());
    let Some(glob) = &pipeline.sql.views else { return Ok(all) };
    let flaw =
        |message: String| Error::from(pipeline.error_at(pipeline.line_of("sql.views"), &message));
    let inbox = Inbox::new(&pipeline.folder, glob)?;
    for found in inbox.list(view.catalog.lake.store())?.files {
        let Some(file) = inbox.fetch(&found)? else { continue };
        let sql = std::fs::read_to_string(file.path())
            .map_err(|cause| flaw(format!("cannot read {}: {cause}", found.path)))?;
        let name = std::path::Path::new(&found.path).file_stem().unwrap_or_default();
        let name = name.to_string_lossy().to_lowercase().replace(['-', ' ', '.'], "_");
        if all.insert(name.clone(), sql.trim_start_matches('\u{feff}').to_owned()).is_some() {
            return Err(flaw(format!(
                "two files would be the view `{name}`: rename {}",
                found.path
            )));
        }
    }
    Ok(all)
}

impl SavedQuery {
    pub fn new(name: String, sql: String) -> Self {
        let mut parameters = statement::parameters(&sql).unwrap_or_default();
        parameters.sort_by_key(|parameter| parameter != "period");
        Self { name, parameters, sql }
    }

    pub fn syntax(&self) -> String {
        match self.parameters.is_empty() {
            true => self.name.clone(),
            false => format!("{}({})", self.name, self.parameters.join(", ")),
        }
    }

    fn blamed(&self, error: Error) -> Error {
        match error {
            Error::Query(message) => {
                Error::Query(format!("in the saved query {}: {message}", self.name))
            }
            other => other,
        }
    }

    fn parse(&self, arguments: impl IntoIterator<Item = Argument>) -> Result<Statement> {
        let bound: Vec<_> = self.parameters.iter().map(String::as_str).zip(arguments).collect();
        planning::parse_query(&self.sql, &bound).map_err(|error| self.blamed(error))
    }

    fn table(
        &self,
        state: &dyn Session,
        arguments: Vec<Argument>,
    ) -> Result<Arc<dyn TableProvider>> {
        let plan = planning::plan_now(state, self.parse(arguments)?);
        Ok(Arc::new(ViewTable::new(plan.map_err(|error| self.blamed(plain(error)))?, None)))
    }
}

impl TableFunctionImpl for SavedQuery {
    fn call_with_args(&self, call: TableFunctionArgs) -> PlanResult<Arc<dyn TableProvider>> {
        let arguments: Option<Vec<_>> = call.exprs().iter().map(statement::constant).collect();
        let arguments = arguments.filter(|given| given.len() == self.parameters.len());
        let usage = || Error::Query(format!("call it as {}, with constants", self.syntax()));
        arguments.ok_or_else(usage).and_then(|given| self.table(call.session(), given)).external()
    }
}

/// Plans the saved views that `statement` needs, afresh. `within` are those that led here.
pub fn prepare<'a>(
    saved: &'a [SavedQuery],
    context: &SessionContext,
    statement: &Statement,
    within: &mut Vec<&'a str>,
) -> Result<()> {
    if saved.is_empty() {
        return Ok(());
    }
    let named = context.state().resolve_table_references(statement).map_err(plain)?;
    for query in saved.iter().filter(|query| named.iter().any(|name| name.table() == query.name)) {
        let is_circular = within.contains(&query.name.as_str());
        within.push(&query.name);
        if is_circular || within.len() > NESTING {
            let fault =
                if is_circular { "use each other in a circle" } else { "are nested too deep" };
            return Err(Error::Query(format!("saved queries {fault}: {}", within.join(", "))));
        }
        prepare(saved, context, &query.parse(std::iter::repeat(Argument::from("")))?, within)?;
        within.pop();
        if query.parameters.is_empty() {
            let (name, table) = (
                datafusion::common::TableReference::bare(&*query.name),
                query.table(&context.state(), Vec::new())?,
            );
            context
                .deregister_table(name.clone())
                .and_then(|_| context.register_table(name, table))
                .map_err(plain)?;
        }
    }
    Ok(())
}
