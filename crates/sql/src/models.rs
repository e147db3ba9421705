//! The table functions that are written in SQL, in `sql/models`.

use std::sync::Arc;

use datafusion::catalog::view::ViewTable;
use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::error::Result as PlanResult;
use datafusion::prelude::SessionContext;

use crate::error::External;
use crate::planning;
use crate::signature::Signature;

/// A table function that is one SELECT, in which `$name` stands for each parameter.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub signature: Signature,
    pub sql: &'static str,
}

/// The model in `sql/models/NAME.sql`.
macro_rules! model {
    ($name:literal, $parameters:expr, $about:literal, $example:literal) => {
        $crate::models::Model {
            signature: $crate::signature::Signature {
                name: $name,
                parameters: &$parameters,
                about: $about,
                example: $example,
            },
            sql: include_str!(concat!(
                env!("CARGO_MANIFEST_DIR"),
                "/../../sql/models/",
                $name,
                ".sql"
            )),
        }
    };
}

const MODELS: &[Model] = &[
    model!(
        "network_availability",
        ["period"],
        "One row: the mean over VCs of X.147 Annex E, with its coverage, bounds and worst VC.",
        "SELECT availability, coverage FROM network_availability('2026-Q3')"
    ),
    model!(
        "daily_availability",
        ["period"],
        "The Annex E mean for each local day of the period.",
        "SELECT day, availability, coverage FROM daily_availability('2026-07') ORDER BY day"
    ),
    model!(
        "blocks",
        ["period"],
        "Each accounting record and counter difference over the period, with its verdict, the criteria that failed, its `loss_ratio`, and its file and line. It reads the raw records.",
        "SELECT vc_id, start, causes, file, line FROM blocks('2026-07-01') WHERE state = 'unavailable'"
    ),
    model!(
        "block_timelines",
        ["period"],
        "Each VC's timeline from each of those two tables, worked out afresh from the raw records. It is slow, and is for checking the stored verdicts.",
        "SELECT vc_id, table_name, unavailable_s(timeline) FROM block_timelines('2026-07-01')"
    ),
];

pub fn models() -> impl Iterator<Item = &'static Model> {
    [MODELS].into_iter().flatten()
}

impl TableFunctionImpl for Model {
    fn call_with_args(&self, call: TableFunctionArgs) -> PlanResult<Arc<dyn TableProvider>> {
        let names = self.signature.parameters.iter().map(|name| name.trim_end_matches('?'));
        let parameters: Vec<_> = names.zip(self.signature.arguments(&call).external()?).collect();
        let query = planning::parse_query(self.sql, &parameters).external()?;
        let plan = planning::plan_now(call.session(), query)?;
        Ok(Arc::new(ViewTable::new(plan, None)))
    }
}

pub(crate) fn register(context: &SessionContext) {
    models().for_each(|model| context.register_udtf(model.signature.name, Arc::new(*model)));
}
