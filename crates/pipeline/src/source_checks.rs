//! What a source's keys must satisfy, beyond each being readable.

use x147_core::period::Period;
use x147_core::table::Table;
use x147_core::time::{Duration, HOUR, MICROSECOND};
use x147_core::zone::Zone;

use crate::error::unknown;
use crate::url::check_location;
use crate::yaml::Flaw;
use crate::{Format, Source};

/// The tables that a key applies to.
fn tables_of(key: &str) -> &'static [Table] {
    use Table::*;
    match key {
        "directions" => &[Accounting, Counters, PortCounters, Tests],
        "counter_bits" | "max_gap" | "max_frames_per_s" | "counter_lag" => {
            &[Counters, PortCounters]
        }
        "hold" => &[Probes, Status],
        "max_loss" => &[Probes],
        "types" => &[Inventory],
        "covers" | "initial" => &[Status, Tickets],
        "rule" | "n" | "threshold" | "p" | "dating" | "interval" => &[Accounting],
        "device" => Format::Snmpwalk.tables(),
        "year" => Format::Syslog.tables(),
        "wide" => crate::words::SERIES_TABLES,
        _ => &Table::ALL,
    }
}

/// The formats that a key applies to, unless that is all of them.
fn formats_of(key: &str) -> Option<&'static [Format]> {
    use Format::*;
    Some(match key {
        "separator" => &[Csv],
        "header" | "header_line" => &[Csv, Xlsx],
        "wide" => &[Csv, Json, Jsonl, Parquet, Xlsx],
        "carry" => &[Text],
        "sheet" => &[Xlsx],
        "device" => &[Syslog, Snmpwalk],
        "year" => &[Syslog],
        "encoding" => &[
            Csv,
            Json,
            Jsonl,
            Syslog,
            Snmpwalk,
            RipeAtlas,
            Nagios,
            Text,
            Ping,
            Prometheus,
            Openmetrics,
            Influx,
            InfluxCsv,
            RrdXport,
            Xml3gpp,
        ],
        _ => return None,
    })
}

fn listed<T: ToString>(items: &[T]) -> String {
    items.iter().map(T::to_string).collect::<Vec<_>>().join(", ")
}

/// Refuses SQL that is empty, or has curly quotes outside its literals and quoted names.
pub(crate) fn check_sql(path: &str, sql: &str) -> Result<(), Flaw> {
    if sql.trim().is_empty() {
        return Err(Flaw::new(path, "the SQL is empty: write it, or remove the key"));
    }
    let (mut closer, mut previous) = (None, ' ');
    for c in sql.chars() {
        match (closer, c) {
            (None, '\'' | '"' | '`') => closer = Some(c),
            (None, '-') if previous == '-' => closer = Some('\n'),
            (None, '*') if previous == '/' => closer = Some('/'),
            (None, '‘' | '’' | '“' | '”') => {
                let advice =
                    "the SQL has curly quotes: use ' around text and \" around a column name";
                return Err(Flaw::new(path, advice));
            }
            _ if closer == Some(c) => closer = None,
            _ => {}
        }
        previous = c;
    }
    Ok(())
}

impl Source {
    pub(crate) fn check(&self) -> Result<(), Flaw> {
        check_location(&self.path).map_err(|why| Flaw::new("path", format!("`path`: {why}")))?;
        self.check_keys_apply()?;
        self.check_columns()?;
        self.check_ranges()?;
        self.check_patterns()?;
        self.filter.iter().try_for_each(|sql| check_sql("where", sql))?;
        if let Some(covers) = &self.covers {
            // The pipeline checks it again in its own zone.
            Period::parse(covers, &Zone::UTC).map_err(|why| Flaw::new("covers", why))?;
        }
        Ok(())
    }

    fn check_keys_apply(&self) -> Result<(), Flaw> {
        let table = self.table;
        if let Some(format) = self.format.filter(|format| !format.tables().contains(&table)) {
            let tables = listed(format.tables());
            let message = format!("format {format} cannot fill the {table} table, only {tables}");
            return Err(Flaw::new("format", message));
        }
        let set = self.to_json();
        for key in set.as_object().into_iter().flat_map(|keys| keys.keys()) {
            let refuse = |why: String| Err(Flaw::new(key, format!("`{key}` {why}")));
            if !tables_of(key).contains(&table) {
                let tables = listed(tables_of(key));
                return refuse(format!("does not apply to {table}, only to {tables}: remove it"));
            }
            if let Some((format, formats)) = self.format.zip(formats_of(key))
                && !formats.contains(&format)
            {
                let formats = listed(formats);
                return refuse(format!("does not apply to {format}, only to {formats}: remove it"));
            }
            if self.rule.is_none()
                && ["n", "threshold", "p", "dating", "interval"].contains(&key.as_str())
            {
                return refuse("needs a `rule`: add one of g821, g826, y1563, mef".into());
            }
        }
        Ok(())
    }

    fn check_columns(&self) -> Result<(), Flaw> {
        let mut ours: Vec<_> = self.table.columns().map(|column| column.name).collect();
        if self.table.column("end").is_some() && self.table != Table::Adjustments {
            ours.push("duration_s");
        }
        if self.table == Table::Tickets {
            ours.extend(["alarm_id", "is_clear"]);
            if self.names("alarm_id") != self.names("is_clear") {
                return Err(Flaw::new(
                    "columns",
                    "`alarm_id` and `is_clear` pair an alarm's two rows: give both",
                ));
            }
        }
        let named =
            [("columns", &self.columns), ("defaults", &self.defaults), ("derive", &self.derive)]
                .into_iter()
                .flat_map(|(key, map)| map.keys().map(move |name| (key, name)))
                .chain(self.values.keys().map(|name| ("values", name)));
        for (key, name) in named {
            // Any other name in the inventory is a label.
            let label = self.table == Table::Inventory && !name.trim().is_empty();
            if label || ours.contains(&name.as_str()) {
                continue;
            }
            let message = match self.columns.get(name) {
                Some(theirs) if ours.contains(&theirs.as_str()) && key == "columns" => {
                    format!("unknown column `{name}`: our name comes first, as `{theirs}: {name}`")
                }
                _ => unknown(&format!("{} column", self.table), name, &ours),
            };
            return Err(Flaw::new(format!("{key}.{name}"), message));
        }
        if let Some(name) = self.types.keys().find(|name| ours.contains(&name.as_str())) {
            let message = format!("`{name}` is not a label, and has its own type: remove it");
            return Err(Flaw::new(format!("types.{name}"), message));
        }
        for (name, sql) in &self.derive {
            let path = format!("derive.{name}");
            if self.columns.contains_key(name) {
                let message = format!("`{name}` is in both `columns` and `derive`: keep one");
                return Err(Flaw::new(path, message));
            }
            check_sql(&path, sql)?;
        }
        Ok(())
    }

    fn check_patterns(&self) -> Result<(), Flaw> {
        let patterns = self.patterns.as_deref().unwrap_or_default();
        let takes_them = |format| {
            self.wide == Some(true)
                || matches!(format, Format::Text | Format::Syslog | Format::RrdXport)
        };
        if patterns.is_empty() && (self.patterns.is_some() || self.format == Some(Format::Text)) {
            return Err(Flaw::new(
                "patterns",
                "`patterns` needs a regular expression, such as '^(?<time>\\S+) (?<vc_id>\\S+) is (?<state>\\w+)'",
            ));
        } else if !patterns.is_empty() && !self.format.is_none_or(takes_them) {
            return Err(Flaw::new(
                "patterns",
                "`patterns` applies only to text, syslog, rrd-xport and wide tables: remove it",
            ));
        }
        let mut groups = Vec::new();
        for (at, pattern) in patterns.iter().enumerate() {
            let flaw = |why: String| Flaw::new(format!("patterns.{at}"), why);
            let compiled = regex::Regex::new(pattern).map_err(|why| flaw(why.to_string()))?;
            let before = groups.len();
            groups.extend(compiled.capture_names().flatten().map(str::to_owned));
            if groups.len() == before {
                return Err(flaw(
                    "the pattern has no named group: write (?<name>...) around each value".into(),
                ));
            }
        }
        let groups: Vec<_> = groups.iter().map(String::as_str).collect();
        match self.carry.iter().flatten().find(|name| !groups.contains(&name.as_str())) {
            Some(name) => Err(Flaw::new("carry", unknown("group", name, &groups))),
            None => Ok(()),
        }
    }

    fn check_ranges(&self) -> Result<(), Flaw> {
        let is_blank = |text: &String| text.trim().is_empty() || text.contains(char::is_control);
        let faults = [
            ("name", self.name.as_ref().is_some_and(is_blank), "one line of text"),
            ("counter_bits", !matches!(self.counter_bits, None | Some(32 | 64)), "32 or 64"),
            ("year", !matches!(self.year, None | Some(1900..=2199)), "from 1900 to 2199"),
            ("header", self.header.as_ref().is_some_and(Vec::is_empty), "a list of names"),
            ("header_line", self.header_line == Some(0), "1 or more"),
            ("max_frames_per_s", self.max_frames_per_s == Some(0), "1 or more"),
            ("n", !matches!(self.n, None | Some(1..=1000)), "from 1 to 1000"),
            ("p", !matches!(self.p, None | Some(1..=1000)), "from 1 to 1000"),
            (
                "interval",
                self.interval.is_some_and(|length| !(MICROSECOND..=HOUR).contains(&length)),
                "longer than 0, and 1h at most",
            ),
            ("max_gap", self.max_gap == Some(Duration::ZERO), "longer than 0"),
            ("hold", self.hold == Some(Duration::ZERO), "longer than 0"),
            ("max_age", self.max_age == Some(Duration::ZERO), "longer than 0"),
            ("counter_lag", self.counter_lag.is_some_and(|lag| lag > 6 * HOUR), "6h at most"),
        ];
        match faults.into_iter().find(|(_, faulty, _)| *faulty) {
            Some((key, _, range)) => Err(Flaw::new(key, format!("`{key}` must be {range}"))),
            None => Ok(()),
        }
    }
}
