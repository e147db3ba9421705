//! Whether recomputed files bear out filed ones.
//!
//! A later release may add fields and columns, and may add up in another order, so what was filed must
//! be there and agree to 12 digits, and nothing more is asked.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::{Error, cannot};

/// How many differences of one file are worth reading.
const MOST: usize = 5;

fn agree(filed: f64, recomputed: f64) -> bool {
    (filed - recomputed).abs() <= 1e-12 * filed.abs().max(recomputed.abs())
}

/// The first few figures of a filed `report.json` that the recomputed one does not bear out.
pub fn figures(filed: &Path, recomputed: &Path) -> Result<Vec<String>, Error> {
    let read = |path: &Path| -> Result<Value, Error> {
        let bytes = fs::read(path).map_err(cannot("read", path))?;
        serde_json::from_slice(&bytes).map_err(cannot("read", path))
    };
    let mut differences = Vec::new();
    walk("", &read(filed)?, Some(&read(recomputed)?), &mut differences);
    differences.truncate(MOST);
    Ok(differences)
}

fn walk(path: &str, filed: &Value, recomputed: Option<&Value>, out: &mut Vec<String>) {
    match (filed, recomputed) {
        (Value::Object(fields), Some(Value::Object(others))) => {
            for (name, field) in fields {
                let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
                walk(&path, field, others.get(name), out);
            }
        }
        (Value::Array(items), Some(Value::Array(others))) if items.len() == others.len() => {
            for (index, (item, other)) in items.iter().zip(others).enumerate() {
                walk(&format!("{path}[{index}]"), item, Some(other), out);
            }
        }
        (Value::Array(items), Some(Value::Array(others))) => out.push(format!(
            "{path} has {} entries, but recomputes to {}",
            items.len(),
            others.len()
        )),
        (_, Some(other)) if filed == other => {}
        (_, Some(other))
            if filed.as_f64().zip(other.as_f64()).is_some_and(|(a, b)| agree(a, b)) => {}
        (_, Some(other)) => out.push(format!("{path} is {filed}, but recomputes to {other}")),
        (_, None) => out.push(format!("{path} is not among the recomputed figures")),
    }
}

/// The same for one of the CSV lists.
pub fn lists(filed: &Path, recomputed: &Path) -> Result<Vec<String>, Error> {
    let open = |path: &Path| {
        let mut reader = csv::Reader::from_path(path).map_err(cannot("read", path))?;
        let header = reader.headers().map_err(cannot("read", path))?.clone();
        Ok::<_, Error>((header, reader.into_records()))
    };
    let ((names, mut rows), (other_names, mut other_rows)) = (open(filed)?, open(recomputed)?);
    let mut places = Vec::new();
    for name in &names {
        match other_names.iter().position(|other| other == name) {
            Some(place) => places.push(place),
            None => return Ok(vec![format!("the column {name} is not among the recomputed ones")]),
        }
    }
    let mut differences = Vec::new();
    for number in 1.. {
        let row = rows.next().transpose().map_err(cannot("read", filed))?;
        let other = other_rows.next().transpose().map_err(cannot("read", recomputed))?;
        let (Some(row), Some(other)) = (&row, &other) else {
            if row.is_some() != other.is_some() {
                let fewer = if row.is_none() { "fewer" } else { "more" };
                differences.push(format!("it has {fewer} rows than are recomputed"));
            }
            break;
        };
        for ((name, field), place) in names.iter().zip(row).zip(&places) {
            let now = other.get(*place).unwrap_or_default();
            // Whole numbers may be identifiers, which must match to the letter.
            let number_of =
                |text: &str| text.parse().ok().filter(|_| field.contains('.') && name != "vc_id");
            if field != now
                && !number_of(field).zip(number_of(now)).is_some_and(|(a, b)| agree(a, b))
            {
                differences
                    .push(format!("row {number} has {name} {field:?}, but recomputes to {now:?}"));
            }
        }
        if differences.len() >= MOST {
            break;
        }
    }
    differences.truncate(MOST);
    Ok(differences)
}

#[cfg(test)]
mod tests {
    use super::*;

    type Comparison = fn(&Path, &Path) -> Result<Vec<String>, Error>;

    fn compared(how: Comparison, filed: &str, recomputed: &str) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        let (a, b) = (folder.path().join("a"), folder.path().join("b"));
        fs::write(&a, filed).and_then(|()| fs::write(&b, recomputed)).unwrap();
        how(&a, &b).unwrap()
    }

    #[test]
    fn a_later_release_may_add_but_not_change() {
        let filed = r#"{"network": {"availability": 0.3, "vcs": 2}, "days": [1]}"#;
        let later = r#"{"new": 1, "days": [1], "network": {"vcs": 2, "availability": 0.30000000000000004}}"#;
        assert_eq!(compared(figures, filed, later), [""; 0]);
        assert_eq!(
            compared(figures, filed, r#"{"network": {"availability": 0.3000001}, "days": []}"#),
            [
                "network.availability is 0.3, but recomputes to 0.3000001",
                "network.vcs is not among the recomputed figures",
                "days has 1 entries, but recomputes to 0",
            ]
        );
    }

    #[test]
    fn lists_are_matched_by_column_name() {
        let filed = "vc_id,ratio\n1.10,0.3\n";
        assert_eq!(
            compared(lists, filed, "new,ratio,vc_id\nx,0.30000000000000004,1.10\n"),
            [""; 0]
        );
        assert_eq!(
            compared(lists, filed, "vc_id,ratio\n1.1,0.3\n2,1\n"),
            [
                r#"row 1 has vc_id "1.10", but recomputes to "1.1""#,
                "it has fewer rows than are recomputed"
            ]
        );
    }
}
