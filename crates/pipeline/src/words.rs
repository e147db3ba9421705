//! The choices that a source's keys offer.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x147_core::table::Table;
use x147_core::threshold::Threshold;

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

words! {
    pub enum Rule {
        /// ITU-T G.821: seconds judged by their bit error ratio.
        G821 = "g821",
        /// ITU-T G.826: seconds judged by their errored blocks.
        G826 = "g826",
        /// ITU-T Y.1563: seconds judged by their frame loss.
        Y1563 = "y1563",
        /// MEF 10.3: short intervals judged by their frame loss.
        Mef = "mef",
    }
}

words! {
    #[derive(Default)]
    pub enum Dating {
        /// From the first of the `n` intervals, as the standards have it.
        #[default]
        Onset = "onset",
        /// From when the `n` intervals have been seen.
        Detection = "detection",
    }
}

/// A source's n-in-a-row rule. A number that is not set is the rule's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Consecutive {
    pub rule: Rule,
    pub n: Option<u32>,
    pub threshold: Option<Threshold>,
    pub p: Option<u32>,
    pub dating: Dating,
}
