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
        Text = "text",
        Ping = "ping",
        Prometheus = "prometheus",
        Openmetrics = "openmetrics",
        Influx = "influx",
        InfluxCsv = "influx-csv",
        RrdXport = "rrd-xport",
        Xml3gpp = "3gpp-xml",
    }
}

/// The tables that time series can fill.
pub(crate) const SERIES_TABLES: &[Table] =
    &[Table::Probes, Table::Status, Table::Counters, Table::PortCounters, Table::Accounting];

impl Format {
    /// Whether it holds time series: samples of metrics, told apart by labels.
    pub fn is_series(self) -> bool {
        self.tables() == SERIES_TABLES
    }

    /// The tables that a file of this format can fill.
    pub fn tables(self) -> &'static [Table] {
        match self {
            Self::Csv | Self::Json | Self::Jsonl | Self::Parquet | Self::Xlsx | Self::Text => {
                &Table::ALL
            }
            Self::Ping => &[Table::Probes],
            Self::Prometheus
            | Self::Openmetrics
            | Self::Influx
            | Self::InfluxCsv
            | Self::RrdXport
            | Self::Xml3gpp => SERIES_TABLES,
            Self::Syslog => &[Table::Status],
            Self::Snmpwalk => &[Table::Counters, Table::PortCounters, Table::Status],
            Self::RipeAtlas => &[Table::Probes, Table::Accounting],
            Self::Nagios => &[Table::Status, Table::Maintenance],
        }
    }

    /// Whether it is a log, to which a program keeps adding lines.
    pub fn is_log(self) -> bool {
        match self {
            Self::Syslog | Self::Nagios | Self::Text | Self::Ping => true,
            Self::Csv
            | Self::Json
            | Self::Jsonl
            | Self::Parquet
            | Self::Xlsx
            | Self::Snmpwalk
            | Self::Prometheus
            | Self::Openmetrics
            | Self::Influx
            | Self::InfluxCsv
            | Self::RrdXport
            | Self::Xml3gpp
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
