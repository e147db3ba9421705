//! `outages` carries the inventory's columns, and so do the tables that it is joined to. A bare name means theirs.

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    ExcludeSelectItem, Ident, ObjectName, Select, SelectItem, SetExpr, TableFactor, VisitorMut,
};
use x147_store::{Error, Result};

use super::{Flow, last_part, template};

const OWN: [&str; 5] = ["vc_id", "start", "end", "unavailable_s", "causes"];

/// Hides `column` in each call of `outages` that is joined to something. Says whether that changed anything.
pub fn leave_to_others(statement: &mut Statement, column: &str) -> Result<bool> {
    let mut hiding = Hiding {
        column: ObjectName::from(vec![Ident::with_quote('"', column)]),
        has_changed: false,
    };
    if !OWN.contains(&column) {
        super::visit(statement, &mut hiding)?;
    }
    Ok(hiding.has_changed)
}

struct Hiding {
    column: ObjectName,
    has_changed: bool,
}

/// It marks the subqueries that are made here.
const CALL: &str = "_outages";

impl Hiding {
    fn hide(&mut self, table: &mut TableFactor) -> Option<()> {
        if let TableFactor::Table { name, args: Some(_), alias, .. } = table
            && last_part(name) == "outages"
        {
            let sql = format!("SELECT * EXCLUDE (x) FROM t AS {CALL}");
            let (mut subquery, outer) =
                (template(&sql, |parser| parser.parse_query())?, alias.take());
            let SetExpr::Select(select) = &mut *subquery.body else { return None };
            let inner = &mut select.from.first_mut()?.relation;
            let TableFactor::Table { alias: mark, .. } = inner else { return None };
            *alias = mark.take();
            *inner = table.clone();
            hidden(select)?.clear();
            *table = TableFactor::Derived { lateral: false, subquery, alias: outer, sample: None };
        }
        let TableFactor::Derived { subquery, .. } = table else { return None };
        let SetExpr::Select(select) = &mut *subquery.body else { return None };
        let hidden = hidden(select).filter(|hidden| !hidden.contains(&self.column))?;
        hidden.push(self.column.clone());
        self.has_changed = true;
        Some(())
    }
}

/// The columns that one of our subqueries leaves out.
fn hidden(select: &mut Select) -> Option<&mut Vec<ObjectName>> {
    let TableFactor::Table { alias: Some(alias), .. } = &select.from.first()?.relation else {
        return None;
    };
    match select.projection.first_mut().filter(|_| alias.name.value == CALL)? {
        SelectItem::Wildcard(options) => match options.opt_exclude.as_mut()? {
            ExcludeSelectItem::Multiple(names) => Some(names),
            ExcludeSelectItem::Single(_) => None,
        },
        _ => None,
    }
}

impl VisitorMut for Hiding {
    type Break = Box<Error>;

    fn post_visit_select(&mut self, select: &mut Select) -> Flow {
        let tables = super::tables(select);
        if tables.len() > 1 {
            tables.into_iter().for_each(|table| _ = self.hide(table));
        }
        Flow::Continue(())
    }
}
