//! A regulator's own forms: reading their files, and running their SQL.

use std::collections::BTreeMap;

use arrow::array::RecordBatch;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use serde_json::Value;
use x147_pipeline::Pipeline;
use x147_report::figures::Report;
use x147_report::form::Form;
use x147_store::{Error, Result, columns};

use crate::recipe::Recipe;
use crate::rows;

pub fn load(pipeline: &Pipeline) -> Result<BTreeMap<String, Form>> {
    let read = |path: &String| {
        let text = std::fs::read_to_string(pipeline.locate(path)).map_err(|cause| {
            let message = format!("cannot read {path}, which a form needs: {cause}");
            pipeline.error_at(pipeline.line_of("report.forms"), &message)
        });
        Ok::<_, Error>(text?.trim_start_matches('\u{feff}').to_owned())
    };
    let form = |(name, files): (&String, &x147_pipeline::Form)| {
        let queries = files
            .queries
            .iter()
            .map(|(name, path)| Ok((name.clone(), read(path)?)))
            .collect::<Result<_>>()?;
        Ok((name.clone(), Form { template: read(&files.template)?, queries }))
    };
    pipeline.report.forms.iter().map(form).collect()
}

/// Decimals as text, so that money keeps its digits.
fn exact(batch: &RecordBatch) -> Result<RecordBatch> {
    let each =
        batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, column)| match column
            .data_type()
        {
            DataType::Decimal128(_, 1..) => Ok((field.name(), cast(column, &DataType::Utf8)?)),
            _ => Ok((field.name(), column.clone())),
        });
    columns::batch(each.collect::<Result<Vec<_>>>()?)
}

pub fn fill(
    Recipe { session, period, .. }: &Recipe,
    name: &str,
    form: &Form,
    report: &Report,
) -> crate::Result<String> {
    let run = |sql: &str| {
        // Table functions take only constants, so a query cannot go through the months by itself.
        let is_monthly = match session.view.edition {
            x147_core::Edition::FIRST => sql.contains("$month"),
            _ => x147_sql::parameters(sql)?.iter().any(|name| name == "month"),
        };
        let months = if is_monthly {
            period.months(&session.pipeline().timezone)
        } else {
            vec![period.clone()]
        };
        let mut rows = Vec::new();
        for month in months {
            for batch in session
                .query(sql, &[("period", period.name().into()), ("month", month.name().into())])?
            {
                rows.extend(rows::of_batch::<Value>(&exact(&batch?)?)?);
            }
        }
        Ok(Value::Array(rows))
    };
    let mut results = BTreeMap::new();
    for (query, sql) in &form.queries {
        let failed = |cause: Error| crate::Error::FormQuery {
            form: name.to_owned(),
            query: query.clone(),
            cause: cause.into(),
        };
        results.insert(query.clone(), run(sql).map_err(failed)?);
    }
    Ok(form.fill(name, report, results)?)
}
