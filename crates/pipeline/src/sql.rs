//! The `sql` section: how queries see time, and where saved ones are kept.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::Invalid;
use x147_core::zone::Zone;

use crate::spelling::{Maybe, Spelling};

/// How queries work.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Sql")]
pub struct SqlSettings {
    /// The zone in which times are typed, truncated and shown: `local` for the pipeline's, or an IANA name. UTC unless given.
    #[serde(with = "Maybe::<SqlZone>")]
    pub timezone: Option<SqlZone>,
    /// Saved queries, such as `views/*.sql`. Each is a view named after its file, or a table function if it uses `$period`.
    pub views: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SqlZone {
    /// The pipeline's own.
    Local,
    Named(Zone),
}

impl std::str::FromStr for SqlZone {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.eq_ignore_ascii_case("local") {
            return Ok(Self::Local);
        }
        let remedy = "write local for the pipeline's, or an IANA name such as Europe/Berlin or UTC";
        text.parse().map(Self::Named).map_err(|_| Invalid::new(text, "a time zone", remedy))
    }
}

impl Spelling for SqlZone {
    type Value = Self;

    fn read(text: &str) -> Result<Self, String> {
        text.parse().map_err(|why: Invalid| why.to_string())
    }

    fn write(zone: &Self) -> String {
        match zone {
            Self::Local => "local".to_owned(),
            Self::Named(zone) => zone.to_string(),
        }
    }
}
