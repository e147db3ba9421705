//! Which table a sheet of rows fills, and from which columns.

use std::cell::RefCell;

use serde_json::{Map, Value};
use x147_core::table::{Kind, Table};
use x147_core::time::{Duration, MINUTE, SECOND};

use super::Guess;
use super::names::{self, has_word};
use super::sample::{self, Column, Sample};
use crate::error::quoted;
use crate::header::squash;
use crate::value::word;

/// A column's name in SQL.
fn sql(column: &Column) -> String {
    format!("\"{}\"", column.name.replace('"', "\"\""))
}

/// A sample's columns, each of which plays at most one role.
struct Roles<'a> {
    sample: &'a Sample,
    taken: RefCell<Vec<&'a str>>,
}

impl<'a> Roles<'a> {
    fn free(&self) -> impl Iterator<Item = &'a Column> {
        let is_free =
            |it: &&Column| !it.name.is_empty() && !self.taken.borrow().contains(&it.name.as_str());
        self.sample.columns.iter().filter(is_free)
    }

    /// The free column whose name fits best, among those whose values can.
    fn find(&self, role: &str) -> Option<&'a Column> {
        let is_ours = |name: &str| {
            Table::ALL.iter().flat_map(|it| it.columns()).any(|it| squash(it.name) == squash(name))
        };
        let fits = |column: &Column| match role {
            "time" | "start" | "end" | "from" | "to" => column.may_be_times(),
            "offered_c" | "delivered_c" | "lost" | "errored" | "rtt" | "uptime_s" | "cir_bps"
            | "eir_bps" => {
                let is_probe_count = ["sent", "received"].contains(&&*squash(&column.name));
                column.may_be_numbers() && (is_probe_count || !is_ours(&column.name))
            }
            "duration_s" => column.may_be_numbers() || column.is_times_of_day(),
            "state" | "direction" => column.words().is_some(),
            _ => true,
        };
        let ranked =
            self.free().filter_map(|column| Some((names::distance(role, &column.name)?, column)));
        let ranked = ranked.filter(|(distance, column)| {
            let is_known_empty = !column.is_filled() && !column.cells.is_empty() && role != "end";
            (*distance == 0 && !column.is_times_of_day()) || (fits(column) && !is_known_empty)
        });
        ranked.min_by_key(|(distance, _)| *distance).map(|(_, column)| column)
    }

    fn has_own(&self, name: &str) -> bool {
        self.sample.columns.iter().any(|column| squash(&column.name) == squash(name))
    }

    fn take(&self, column: &'a Column) -> &'a Column {
        self.taken.borrow_mut().push(&column.name);
        column
    }

    /// The column that times each row of a feed.
    fn time(&self) -> Option<&'a Column> {
        self.find("time").or_else(|| self.sample.columns.iter().find(|column| column.is_dates()))
    }

    fn successions(&self, time: &Column) -> Vec<(usize, usize, Duration)> {
        let series =
            ["vc_id", "port", "device", "interface", "direction"].map(|role| self.find(role));
        sample::successions(&series.into_iter().flatten().collect::<Vec<_>>(), time)
    }
}

/// The table, and why that is unsure.
fn choose(roles: &Roles<'_>, file_name: &str) -> (Table, Option<&'static str>) {
    let has = |role| roles.find(role).is_some();
    let own = |names: &str| names.split(' ').any(|name| roles.has_own(name));
    let (offered, delivered) = (roles.find("offered_c"), roles.find("delivered_c"));
    let other_counts = own(
        "offered_e delivered_e errored extra setup_attempts disconnects bit_errors block_errors physical_down",
    );
    let has_counts = other_counts || (offered.is_some() && (delivered.is_some() || has("lost")));
    let is_listed = own("cir_bps eir_bps schedule portion kind a_port z_port") || has("cir_bps");
    let has_span = has("end") || has("duration_s");
    let time = roles.time();
    if own("interval_id follow_up") {
        (Table::Tests, None)
    } else if has_counts && (has("start") || (time.is_some() && has_span)) {
        (Table::Accounting, None)
    } else if let Some(time) = time.filter(|_| has_counts || own("received") || has("rtt")) {
        let count = offered.or(delivered).or(roles.find("offered_e"));
        let cumulative =
            count.and_then(|count| sample::is_cumulative(count, &roles.successions(time)));
        let is_small =
            count.is_none_or(|count| count.largest().is_none_or(|largest| largest <= 100));
        let is_port = !own("vc_id") && (own("port") || has("interface"));
        match cumulative {
            _ if is_port && has_counts && cumulative != Some(false) => (Table::PortCounters, None),
            _ if has("uptime_s") => (Table::Counters, None),
            _ if is_small && !other_counts && !own("offered_c") => (Table::Probes, None),
            Some(true) => (Table::Counters, None),
            Some(false) => (Table::Accounting, None),
            None => (
                Table::Counters,
                Some(
                    "took the counts to be cumulative; if each row counts its own interval, the table is accounting",
                ),
            ),
        }
    } else if has("state")
        && !is_listed
        && !(has("start") && has_span)
        && (time.is_some() || has("time") || own("event_time"))
    {
        (Table::Status, None)
    } else if has("start")
        && !is_listed
        && !own("from")
        && !has_word(file_name, "inventory circuits vcs")
    {
        let is_planned =
            has_word(file_name, "maintenance maint planned window windows change changes works");
        let is_fault = has_word(
            file_name,
            "ticket tickets incident incidents outage outages fault faults trouble",
        );
        match (is_planned && !is_fault, own("reason"), is_fault || own("cause degradation")) {
            (true, _, _) => (Table::Maintenance, None),
            (_, _, true) => (Table::Tickets, None),
            (_, true, _) => (
                Table::Maintenance,
                Some("took these for planned windows; if they are faults, the table is tickets"),
            ),
            _ => (
                Table::Tickets,
                Some(
                    "took these for faults; if they are planned windows, the table is maintenance",
                ),
            ),
        }
    } else {
        let is_sure = is_listed || own("vc_id") || has("customer");
        (
            Table::Inventory,
            (!is_sure).then_some("found no times, counts or states, so took it for the inventory"),
        )
    }
}

struct Mapper<'a> {
    roles: Roles<'a>,
    table: Table,
    guess: Guess,
}

impl<'a> Mapper<'a> {
    fn fill(&mut self, ours: &str, column: &'a Column) {
        if squash(&self.roles.take(column).name) != squash(ours) {
            self.guess.set("columns", ours, column.name.as_str());
            if ours.ends_with("_c") {
                self.guess.warn(format!("took {} for `{ours}`", quoted(&column.name)));
            }
        }
    }

    fn derive(&mut self, ours: &str, from: &[&'a Column], sql: String) {
        from.iter().for_each(|column| _ = self.roles.take(column));
        self.guess.set("derive", ours, sql);
    }

    fn subject(&mut self) {
        let (ours, roles) = (self.table.subject(), &self.roles);
        let named = roles.find(ours).filter(|it| {
            names::distance(ours, &it.name) < Some(15) || has_word(&it.name, "circuit vc pvc ckt")
        });
        let interface = roles
            .find("interface")
            .or(roles.find("port"))
            .filter(|_| self.table != Table::Inventory);
        let is_full_port = |port: &Column| port.cells.iter().all(|cell| cell.contains(':'));
        let device = roles.find("device").filter(|_| !interface.is_some_and(is_full_port));
        match (
            named.filter(|_| ours == "vc_id" || device.is_none()),
            device.zip(interface),
            roles.find(ours).or(interface),
        ) {
            (Some(column), _, _) => self.fill(ours, column),
            (_, Some((device, interface)), _) => {
                self.derive(
                    ours,
                    &[device, interface],
                    format!("{} || ':' || {}", sql(device), sql(interface)),
                );
            }
            _ if self.table == Table::Maintenance => {
                self.guess.warn("names no VC, so each window is for every VC")
            }
            (_, _, other) => {
                let is_text = |it: &&Column| {
                    !it.may_be_times() && !it.may_be_numbers() && self.table != Table::Tickets
                };
                let first = roles.free().find(|it| self.table == Table::Inventory || is_text(it));
                let what = match other.or(first) {
                    Some(column) => {
                        self.fill(ours, column);
                        quoted(&column.name)
                    }
                    None => {
                        self.derive(ours, &[], "file_stem".to_owned());
                        "the file's name".to_owned()
                    }
                };
                self.guess.warn(format!("took {what} for `{ours}`"));
            }
        }
    }

    fn time(&mut self, ours: &str, column: &'a Column) {
        self.guess.has_local_times |= column.has_local_times();
        // Of several times of day, a date's own is the one that follows it.
        let after = self.roles.sample.columns.iter().skip_while(|it| it.name != column.name).nth(1);
        let is_date_only = column.is_dates() && !column.cells.iter().any(|cell| cell.contains(':'));
        match after
            .filter(|it| is_date_only && it.is_times_of_day() && !has_word(&it.name, "duration"))
        {
            Some(clock) => self.derive(
                ours,
                &[column, clock],
                format!("{} || ' ' || {}", sql(column), sql(clock)),
            ),
            None if column.name.is_empty() => {
                let number = self
                    .roles
                    .sample
                    .columns
                    .iter()
                    .take_while(|it| !std::ptr::eq(*it, column))
                    .count()
                    + 1;
                self.derive(ours, &[], format!("column_{number}"));
            }
            None => self.fill(ours, column),
        }
    }

    /// A number whose name may give another unit than ours.
    fn scaled(&mut self, ours: &str, column: &'a Column) {
        let units = match ours {
            "duration_s" => [("min mins minutes", "* 60"), ("ms millis milliseconds", "/ 1000")],
            "uptime_s" => [("ticks timeticks sys sysuptime", "/ 100"), ("ms millis", "/ 1000")],
            _ => [("kbps kbit kb k", "* 1000"), ("mbps mbit mb m", "* 1000000")],
        };
        match units.iter().find(|(words, _)| has_word(&column.name, words)) {
            Some((_, scale)) => {
                let value = format!("CAST({} AS DOUBLE) {scale}", sql(column));
                self.derive(
                    ours,
                    &[column],
                    if ours.ends_with("bps") { format!("round({value})") } else { value },
                );
            }
            None => self.fill(ours, column),
        }
    }

    fn choice(&mut self, ours: &str, choices: &[&str], column: &'a Column) {
        self.fill(ours, column);
        let words = column.words().unwrap_or_default();
        let codes = match (ours, words.contains("0")) {
            ("state", true) => [("1", "active"), ("0", "inactive")],
            ("state", false) => [("1", "active"), ("2", "inactive")],
            _ => [("", ""); 2],
        };
        let mut meanings = Map::new();
        for theirs in words.into_iter().filter(|theirs| word::choice(theirs, choices).is_none()) {
            let code = codes.iter().find(|(code, _)| *code == theirs).map(|(_, ours)| *ours);
            match code.or(names::our_word(ours, theirs)).filter(|meaning| choices.contains(meaning))
            {
                Some(meaning) => _ = meanings.insert(theirs.to_owned(), meaning.into()),
                None => self.guess.warn(format!(
                    "say in `values.{ours}` which of {} {} means",
                    choices.join(", "),
                    quoted(theirs)
                )),
            }
        }
        if !meanings.is_empty() {
            self.guess.warn(format!(
                "guessed what the words in {} mean; check `values:`",
                quoted(&column.name)
            ));
            self.guess.set("values", ours, Value::Object(meanings));
        }
    }

    fn is_filled(&self, ours: &str) -> bool {
        self.roles.has_own(ours)
            || ["columns", "derive"].iter().any(|key| self.guess.settings[key].get(ours).is_some())
    }

    /// What no column gives directly, but others imply.
    fn complete(&mut self, step: Option<Duration>, offered: Option<&'a Column>) {
        let blocks = matches!(self.table, Table::Accounting | Table::Tests);
        if blocks && !self.is_filled("end") {
            match self.roles.find("duration_s") {
                Some(column) => self.scaled("duration_s", column),
                None => {
                    let length = step.unwrap_or(5 * MINUTE);
                    let value = if length.micros() % SECOND.micros() == 0 {
                        Value::from(length / SECOND)
                    } else {
                        length.seconds().into()
                    };
                    self.guess.set("defaults", "duration_s", value);
                    self.guess.warn(format!(
                        "took each row for the {length} that begin at its time; check `duration_s`"
                    ));
                }
            }
        }
        let delivered = if self.table == Table::Probes { "received" } else { "delivered_c" };
        if self.table.column(delivered).is_some() && !self.is_filled(delivered) {
            if let Some((offered, lost)) = offered.zip(self.roles.find("lost")) {
                self.derive(
                    delivered,
                    &[lost],
                    format!("CAST({} AS BIGINT) - CAST({} AS BIGINT)", sql(offered), sql(lost)),
                );
            } else if let Some(rtt) = self.roles.find("rtt") {
                self.derive(
                    delivered,
                    &[rtt],
                    format!("CASE WHEN TRY_CAST({} AS DOUBLE) > 0 THEN 1 ELSE 0 END", sql(rtt)),
                );
                self.guess.warn(format!(
                    "took a probe for answered when {} is above 0",
                    quoted(&rtt.name)
                ));
            }
        }
        // The defaults would leave the time between slower polls unknown.
        let (key, usual) = if self.table == Table::Probes {
            ("hold", 5 * MINUTE)
        } else {
            ("max_gap", 20 * MINUTE)
        };
        let is_polled = matches!(self.table, Table::Probes | Table::Counters | Table::PortCounters);
        if let Some(step) = step.filter(|step| is_polled && *step > usual) {
            self.guess.settings[key] = (step + step / 4).to_string().into();
            self.guess.warn(format!("its rows are {step} apart, so `{key}` is raised"));
        }
    }
}

pub fn guess(sample: &Sample, file_name: &str) -> Guess {
    let roles = Roles { sample, taken: RefCell::default() };
    let (table, warning) = choose(&roles, file_name);
    let key_time =
        roles.find(table.time()).or_else(|| roles.time().filter(|_| table != Table::Inventory));
    let mut steps: Vec<_> =
        key_time.iter().flat_map(|time| roles.successions(time)).map(|it| it.2).collect();
    steps.sort_unstable();
    let offered = roles.find("offered_c");
    let mut mapper = Mapper { roles, table, guess: Guess::new(table) };
    mapper.guess.warnings.extend(warning.map(str::to_owned));
    key_time.into_iter().for_each(|column| mapper.time(table.time(), column));
    mapper.subject();
    for column in table.columns().filter(|it| it.name != table.subject() && it.name != table.time())
    {
        let role = match column.name {
            "sent" => "offered_c",
            "received" => "delivered_c",
            name => name,
        };
        let Some(found) = mapper.roles.find(role) else { continue };
        match column.kind {
            Kind::Time => mapper.time(column.name, found),
            Kind::Choice(choices) => mapper.choice(column.name, choices, found),
            _ if ["uptime_s", "cir_bps", "eir_bps"].contains(&role) => {
                mapper.scaled(column.name, found)
            }
            _ => mapper.fill(column.name, found),
        }
    }
    mapper.complete(steps.get(steps.len() / 2).copied(), offered);
    if mapper.roles.find("direction").is_none()
        && !mapper.is_filled("direction")
        && table.series().contains(&"direction")
    {
        mapper.guess.warn("has no direction, so each row speaks for both");
    }
    mapper.guess
}
