//! The choices that a source's keys offer.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::table::Table;

/// An enum that is written as one word, which `name` gives back.
macro_rules! words {
    ($(#[$about:meta])* $visibility:vis enum $name:ident { $($(#[$each:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
        $visibility enum $name {
            $($(#[$each])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}
pub(crate) use words;

words! {
    pub enum Format {
        Csv = "csv",
        Json = "json",
        Jsonl = "jsonl",
        Parquet = "parquet",
        Xlsx = "xlsx",
        Syslog = "syslog",
        Snmpwalk = "snmpwalk",
        RipeAtlas = "ripe-atlas",
        Nagios = "nagios",
    }
}

impl Format {
    /// The tables that a file of this format can fill.
    pub fn tables(self) -> &'static [Table] {
        match self {
            Self::Csv | Self::Json | Self::Jsonl | Self::Parquet | Self::Xlsx => &Table::ALL,
            Self::Syslog => &[Table::Status],
            Self::Snmpwalk => &[Table::Counters, Table::PortCounters, Table::Status],
            Self::RipeAtlas => &[Table::Probes, Table::Accounting],
            Self::Nagios => &[Table::Status, Table::Maintenance],
        }
    }

    /// Whether it is a log, to which a program keeps adding lines.
    pub fn is_log(self) -> bool {
        match self {
            Self::Syslog | Self::Nagios => true,
            Self::Csv
            | Self::Json
            | Self::Jsonl
            | Self::Parquet
            | Self::Xlsx
            | Self::Snmpwalk
            | Self::RipeAtlas => false,
        }
    }
}

words! {
    pub enum DateOrder {
        /// 01/07/2026 is the first of July.
        Dmy = "dmy",
        /// 07/01/2026 is the first of July.
        Mdy = "mdy",
    }
}

words! {
    pub enum LabelType {
        Text = "text",
        Number = "number",
    }
}

words! {
    pub enum Initial {
        Available = "available",
        Unknown = "unknown",
    }
}

words! {
    pub(crate) enum OnChange {
        /// The new version withdraws the file's earlier one.
        Replace = "replace",
        /// The new version corrects and adds rows, and withdraws none.
        Append = "append",
    }
}

words! {
    pub(crate) enum Directions {
        /// A VC is available only when records of both directions say so.
        Both = "both",
        /// One direction suffices, and the report says so.
        One = "one",
    }
}
