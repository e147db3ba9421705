//! The text of the pipeline file that `init` writes.

use serde_json::Value;
use x147_core::zone::Zone;

use super::Entry;
use crate::output;

const OUTLINE: &str =
    "  # Which VCs there are: vc_id, and perhaps cir_bps, customer, a_port and z_port.
  - table: inventory
    path: inventory.csv

  # One row for each VC and interval: vc_id, start, duration_s, offered_c, delivered_c.
  # Other tables take counters, port_counters, status, probes, tickets and maintenance.
  - table: accounting
    path: \"accounting/*.csv\"
    # columns: {vc_id: Circuit}    # our name: theirs
    # defaults: {duration_s: 300}  # for a column that the files lack
";

const POLICIES: &str = "
audit: {doubts: fail}  # no report is filed while `doubts(period)` has a row that nobody has settled

# These are the defaults.
# assess:
#   thresholds: {c1: 0.1, c2: 0.25}  # a block that loses more of its committed, or excess, frames is unavailable
#   idle: unknown                    # or available: time in which nothing was sent
#   unknown: exclude                 # or available, unavailable: time that nothing observed
#   maintenance: exclude             # or available, ignore
";

/// Text as YAML, in quotes unless it can be nothing but text.
fn scalar(text: &str) -> String {
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c))
        && !["true", "false", "null", "yes", "no", "on", "off", "y", "n"]
            .contains(&&*text.to_lowercase());
    match text {
        _ if is_plain => text.to_owned(),
        _ if text.contains(['"', '\\']) && !text.contains(char::is_control) => {
            format!("'{}'", text.replace('\'', "''"))
        }
        _ => Value::from(text).to_string(),
    }
}

fn write_key(yaml: &mut String, indent: &str, key: &str, value: &Value) {
    let about = match (indent.len(), key) {
        (4, "columns") => "  # our name: the file's",
        (4, "derive") => "  # SQL over the file's columns",
        (4, "defaults") => "  # for what the file lacks or leaves empty",
        (4, "values") => "  # the file's word: ours",
        (4, "types") => "  # labels that SQL sees as numbers",
        _ => "",
    };
    let text = match value {
        Value::Object(_) => String::new(),
        Value::Array(items) => {
            let items = items.iter().map(|item| scalar(item.as_str().unwrap_or_default()));
            match key {
                "patterns" => items.map(|item| format!("\n{indent}  - {item}")).collect(),
                _ => format!(" [{}]", items.collect::<Vec<_>>().join(", ")),
            }
        }
        Value::String(text) => format!(" {}", scalar(text)),
        other => format!(" {other}"),
    };
    yaml.push_str(&format!("{indent}{}:{text}{about}\n", scalar(key)));
    for (key, value) in value.as_object().into_iter().flatten() {
        write_key(yaml, &format!("{indent}  "), key, value);
    }
}

pub fn pipeline(entries: &[Entry], zone: &Zone) -> String {
    let mut yaml = format!(
        "# An x147 pipeline. `x147 run` reads what is new, and `x147 report` gives the figures.\n\
         version: 1\n\
         lake: lake  # where records and results are kept: a folder, or s3://bucket/prefix\n\
         timezone: {zone}  # of periods, schedules and times that have no offset\n\
         sql: {{timezone: local}}  # `x147 sql` reads and prints times in that zone too\n\
         \nsources:\n"
    );
    let entry = |Entry { path, guess }: &Entry| {
        let product = guess.product.iter().map(|it| format!("  # {}\n", output::harmless(it, &[])));
        let checks = guess
            .warnings
            .iter()
            .map(|warning| format!("  # Check: {}\n", output::harmless(warning, &[])));
        let table = guess.settings["table"].as_str().unwrap_or_default();
        let mut yaml = format!(
            "{}  - table: {table}\n    path: {}\n",
            product.chain(checks).collect::<String>(),
            scalar(path)
        );
        for (key, value) in
            guess.settings.as_object().into_iter().flatten().filter(|(key, _)| *key != "table")
        {
            write_key(&mut yaml, "    ", key, value);
        }
        yaml
    };
    yaml += &if entries.is_empty() {
        OUTLINE.to_owned()
    } else {
        entries.iter().map(entry).collect::<Vec<_>>().join("\n")
    };
    yaml + POLICIES
}
