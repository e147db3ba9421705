//! Which of a file's columns, defaults and expressions feed each column of the table.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use x147_core::table::{Kind, Table};
use x147_pipeline::{LabelType, nearest};

use crate::cell::{Fault, Meaning, Reader, Value};
use crate::context::{Context, Pass};
use crate::error::{ReadError, Result, quoted};
use crate::header::{self, Origin};
use crate::value::ambiguity::Ambiguity;
use crate::{Expression, alarms, data_type, limits, partition};

pub const DURATION: &str = "duration_s";

pub enum Feed {
    Column(usize),
    Derived(Arc<dyn Expression>),
    /// Only the default or, for `end`, the duration.
    Nothing,
}

pub struct Output {
    pub name: String,
    pub meaning: Meaning,
    pub required: bool,
    pub feed: Feed,
    /// The source's `values`.
    pub words: HashMap<String, String>,
    pub default_text: Option<String>,
    pub default: Option<u64>,
}

impl Output {
    fn new(name: &str, meaning: Meaning, feed: Feed) -> Self {
        let (name, words) = (name.to_owned(), HashMap::new());
        Self { name, meaning, required: false, feed, words, default_text: None, default: None }
    }

    fn constant(name: &str, value: &str) -> Self {
        Self {
            default_text: Some(value.to_owned()),
            ..Self::new(name, Meaning::Label, Feed::Nothing)
        }
    }

    /// Our word for one of the file's.
    pub fn translate<'a>(&'a self, word: &'a str) -> &'a str {
        if self.words.is_empty() {
            return word;
        }
        let ours = self.words.get(word).or_else(|| self.words.get(&word.to_lowercase()));
        ours.map_or(word, String::as_str)
    }
}

pub struct Plan {
    pub context: Arc<Context>,
    pub header: Vec<String>,
    pub origin: Origin,
    /// The columns that the file lacks and its folders give, with their values.
    pub folders: Vec<(String, String)>,
    /// In the order of `schema`, and then those that only serve to fill `end`.
    pub outputs: Vec<Output>,
    pub schema: SchemaRef,
    pub filter: Option<Arc<dyn Expression>>,
    /// What expressions are evaluated on, and which of its columns they read.
    pub sql_schema: SchemaRef,
    pub sql_columns: BTreeSet<usize>,
}

impl Plan {
    pub fn bind(context: &Arc<Context>, header: Vec<String>, origin: Origin) -> Result<Arc<Self>> {
        if header.len() > limits::COLUMNS {
            return Err(limits::many_columns(1));
        }
        let mut folders: Vec<(String, String)> = Vec::new();
        for (key, value) in partition::columns(&context.request.name) {
            let mut known = header.iter().chain(folders.iter().map(|(key, _)| key));
            if !known.any(|name| header::squash(name) == header::squash(&key)) {
                folders.push((key, value));
            }
        }
        let mut plan = Self {
            context: context.clone(),
            sql_schema: sql_schema(context, &header, &folders),
            folders,
            header,
            origin,
            outputs: Vec::new(),
            schema: Arc::new(Schema::empty()),
            filter: None,
            sql_columns: BTreeSet::new(),
        };
        let mut fields = match context.pass {
            Pass::Wide => plan.bind_wide()?,
            Pass::Alarms => plan.bind_alarms()?,
            Pass::Rows if context.peeking => plan.bind_as_text(),
            Pass::Rows => plan.bind_table()?,
        };
        fields.push(Field::new("line", DataType::UInt64, false));
        plan.schema = Arc::new(Schema::new(fields));
        Ok(Arc::new(plan))
    }

    pub fn table(&self) -> Table {
        self.context.source().table
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.outputs.iter().position(|output| output.name == name && !self.context.peeking)
    }

    pub fn has_sql(&self) -> bool {
        self.filter.is_some() || self.outputs.iter().any(|it| matches!(it.feed, Feed::Derived(_)))
    }

    fn bind_as_text(&mut self) -> Vec<Field> {
        self.context.header.get_or_init(|| self.header.clone());
        let names = self.header.iter().enumerate();
        self.outputs =
            names.map(|(at, name)| Output::new(name, self.label(name), Feed::Column(at))).collect();
        self.outputs.extend(self.folders.iter().map(|(key, value)| Output::constant(key, value)));
        self.outputs.iter().map(|it| Field::new(&it.name, DataType::Utf8, true)).collect()
    }

    /// The times are in the column that `columns` names, else in one called `time`, else in the first.
    fn bind_wide(&mut self) -> Result<Vec<Field>> {
        let named = self.context.source().columns.get("time");
        let at = match (header::find(&self.header, named.map_or("time", String::as_str))?, named) {
            (None, Some(named)) => return Err(self.missing("time", named)),
            (at, _) => at.unwrap_or(0),
        };
        let time = Output::new(self.table().time(), Meaning::Time, Feed::Column(at));
        self.outputs.push(Output { required: true, ..time });
        let mut fields = vec![Field::new("time", data_type(Kind::Time), false)];
        for (at, name) in self.header.iter().enumerate().filter(|(other, _)| *other != at) {
            self.outputs.push(Output::new("a value", Meaning::Label, Feed::Column(at)));
            fields.push(Field::new(name, DataType::Utf8, true));
        }
        Ok(fields)
    }

    /// The two columns that pair an alarm's rows.
    fn pairing(&mut self) -> Result<Vec<Output>> {
        let pair = [(alarms::ID, Meaning::Label), (alarms::IS_CLEAR, Meaning::Flag)];
        pair.into_iter().map(|(name, meaning)| self.required(name, meaning)).collect()
    }

    fn required(&mut self, name: &str, meaning: Meaning) -> Result<Output> {
        let output = self.output(name, meaning)?.ok_or_else(|| self.missing(name, name))?;
        Ok(Output { required: true, ..output })
    }

    fn bind_alarms(&mut self) -> Result<Vec<Field>> {
        let (pairing, start) = (self.pairing()?, self.required("start", Meaning::Time)?);
        self.outputs = pairing.into_iter().chain([start]).collect();
        let kinds = self.outputs.iter().zip([Kind::Text, Kind::Flag, Kind::Time]);
        Ok(kinds.map(|(output, kind)| Field::new(&output.name, data_type(kind), true)).collect())
    }

    fn bind_table(&mut self) -> Result<Vec<Field>> {
        let (table, context) = (self.table(), self.context.clone());
        let has_blocks = matches!(table, Table::Accounting | Table::Tests);
        // Beside an end, a ticket's duration is often its age so far, so it must then be asked for.
        let is_listed = matches!(table, Table::Tickets | Table::Maintenance);
        let is_named = |name: &str| context.source().names(name);
        let has_end = is_named("end") || header::find(&self.header, "end")?.is_some();
        let is_paired = is_named(alarms::ID);
        let duration =
            match has_blocks || (is_listed && !is_paired && (is_named(DURATION) || !has_end)) {
                true => self.output(DURATION, Meaning::Seconds)?,
                false => None,
            };
        let mut fields = Vec::new();
        for column in table.columns() {
            let meaning = Meaning::of(table, column);
            let from_duration = column.name == "end" && (duration.is_some() || is_paired);
            let mut output = match self.output(column.name, meaning)? {
                _ if from_duration && is_paired => Output::new(column.name, meaning, Feed::Nothing),
                Some(output) => output,
                None if from_duration => Output::new(column.name, meaning, Feed::Nothing),
                None if column.required => return Err(self.missing(column.name, column.name)),
                None => continue,
            };
            // A row that clears an alarm need not name its VC.
            output.required =
                column.required && !from_duration && !(is_paired && column.name == "vc_id");
            self.outputs.push(output);
            fields.push(Field::new(column.name, data_type(column.kind), !column.required));
        }
        if table == Table::Inventory {
            let first = self.outputs.len();
            self.bind_labels()?;
            let labels = self.outputs[first..].iter();
            fields.extend(labels.map(|label| Field::new(&label.name, data_type(Kind::Text), true)));
        }
        self.outputs.extend(duration);
        if is_paired {
            let pairing = self.pairing()?;
            self.outputs.extend(pairing);
        }
        if let Some(sql) = &context.source().filter {
            self.filter = Some(self.compile("where", sql)?);
        }
        if !matches!(self.origin, Origin::Ours | Origin::Series) {
            self.note_unused();
        }
        Ok(fields)
    }

    fn bind_labels(&mut self) -> Result<()> {
        let context = self.context.clone();
        let source = context.source();
        let named = source.columns.keys().chain(source.derive.keys()).chain(source.defaults.keys());
        let named: BTreeSet<_> = named.filter(|name| self.table().column(name).is_none()).collect();
        for name in named {
            if let Some(output) = self.output(name, self.label(name))? {
                self.add_label(output);
            }
        }
        let fed = self.fed();
        let mut names: Vec<_> = self.header.iter().cloned().enumerate().collect();
        if matches!(self.origin, Origin::SomeKeys | Origin::AllKeys) {
            // Keys come in any order.
            names.sort_by(|a, b| a.1.cmp(&b.1));
        }
        for (at, name) in names.iter().map(|(at, name)| (*at, name)) {
            if !fed.contains(&at) && !header::squash(name).is_empty() {
                let mut output = Output::new(name, self.label(name), Feed::Column(at));
                output.words = self.words(name);
                self.add_label(output);
            }
        }
        for (key, value) in self.folders.clone() {
            if self.position(&header::snake(&key)).is_none() && self.table().column(&key).is_none()
            {
                self.add_label(Output::constant(&key, &value));
            }
        }
        let is_read = |name: &String| {
            self.outputs.iter().any(|output| header::squash(&output.name) == header::squash(name))
        };
        for name in source.types.keys().filter(|name| !is_read(name)) {
            context.note(format!("has no label {}, which `types` names", quoted(name)));
        }
        Ok(())
    }

    fn label(&self, name: &str) -> Meaning {
        let is_number = |(key, kind): (&String, &LabelType)| {
            *kind == LabelType::Number && header::squash(key) == header::squash(name)
        };
        let types = &self.context.source().types;
        if types.iter().any(is_number) { Meaning::Quantity } else { Meaning::Label }
    }

    fn add_label(&mut self, mut label: Output) {
        label.name = header::snake(&label.name);
        let taken = |name: &str| {
            matches!(name, "" | "line" | "delivery")
                || Table::Inventory.column(name).is_some()
                || self.position(name).is_some()
        };
        let (base, mut copy) = (label.name.clone(), 1);
        while taken(&label.name) {
            label.name = if copy == 1 { format!("{base}_") } else { format!("{base}_{copy}") };
            copy += 1;
        }
        self.outputs.push(label);
    }

    /// How one of our columns is filled, if anything fills it.
    fn output(&mut self, name: &str, meaning: Meaning) -> Result<Option<Output>> {
        let context = self.context.clone();
        let source = context.source();
        // A wide table's own column of times has been read by now.
        let is_read = source.wide == Some(true) && name == "time";
        let theirs = source.columns.get(name).filter(|_| !is_read);
        let sought = header::squash(theirs.map_or(name, String::as_str));
        let folder = self.folders.iter().find(|(key, _)| header::squash(key) == sought).cloned();
        let folder = folder.map(|(_, value)| value).filter(|_| !source.derive.contains_key(name));
        let default = folder
            .as_ref()
            .filter(|it| !it.is_empty())
            .or(source.defaults.get(name))
            .or(folder.as_ref());
        let feed = match source.derive.get(name) {
            Some(sql) => Feed::Derived(self.compile(&format!("derive.{name}"), sql)?),
            None if folder.is_some() => Feed::Nothing,
            None => {
                match (header::find(&self.header, theirs.map_or(name, String::as_str))?, theirs) {
                    (Some(at), None) if self.is_an_end(name, at) => Feed::Nothing,
                    (Some(at), _) => Feed::Column(at),
                    (None, Some(theirs)) if self.origin == Origin::SomeKeys => {
                        return Err(self.missing(name, theirs));
                    }
                    (None, Some(theirs)) if default.is_some() || self.origin == Origin::AllKeys => {
                        context.note(format!("has no column {} for `{name}`", quoted(theirs)));
                        Feed::Nothing
                    }
                    (None, Some(theirs)) => return Err(self.missing(name, theirs)),
                    (None, None) => Feed::Nothing,
                }
            }
        };
        if matches!(feed, Feed::Nothing) && default.is_none() {
            return Ok(None);
        }
        let mut output = Output::new(name, meaning, feed);
        output.words = self.words(name);
        let default = default.map(|text| output.translate(text.trim())).filter(|it| !it.is_empty());
        output.default_text = default.map(str::to_owned);
        if let Some(text) = output.default_text.as_deref().filter(|_| !meaning.is_text()) {
            let mut reader = Reader::new(&context, self.origin, Ambiguity::Refuse);
            output.default = match reader.read(meaning, text, true) {
                Ok(Value::Empty) => None,
                Ok(Value::One(value) | Value::Twice(value, _)) => Some(value),
                Err(Fault::Row(why) | Fault::File(why)) => {
                    return Err(ReadError::new(format!(
                        "`defaults.{name}`: {} {why}",
                        quoted(text)
                    )));
                }
                Err(Fault::Other(error)) => return Err(error),
            };
        }
        Ok(Some(output))
    }

    /// Whether a column called From or To is no time, because `columns` makes it a VC's end.
    fn is_an_end(&self, name: &str, at: usize) -> bool {
        let mut mapped = self.context.source().columns.values();
        matches!(name, "from" | "to")
            && mapped.any(|theirs| header::find(&self.header, theirs) == Ok(Some(at)))
    }

    fn words(&self, name: &str) -> HashMap<String, String> {
        let all = &self.context.source().values;
        let same = all.iter().find(|(key, _)| header::squash(key) == header::squash(name));
        let pairs = same.into_iter().flat_map(|(_, words)| words);
        let pairs = pairs.map(|(theirs, ours)| (theirs.trim().to_owned(), ours.trim().to_owned()));
        pairs.clone().map(|(theirs, ours)| (theirs.to_lowercase(), ours)).chain(pairs).collect()
    }

    fn compile(&mut self, key: &str, sql: &str) -> Result<Arc<dyn Expression>> {
        let compiled = self.context.request.sql.compile(sql, &self.sql_schema);
        let compiled = compiled.map_err(|why| ReadError::new(format!("`{key}`: {why}")))?;
        self.sql_columns.extend(compiled.columns());
        Ok(compiled)
    }

    fn fed(&self) -> BTreeSet<usize> {
        let column = |output: &Output| match output.feed {
            Feed::Column(at) => Some(at),
            _ => None,
        };
        self.outputs.iter().filter_map(column).collect()
    }

    /// Whether a column of the file is read at all.
    pub fn used(&self) -> BTreeSet<usize> {
        &self.fed() | &self.sql_columns
    }

    fn note_unused(&self) {
        // A nested value is named once, and not at all if a part of it is used.
        let is_nested = matches!(self.origin, Origin::SomeKeys | Origin::AllKeys | Origin::Typed);
        let root = |at: usize| {
            let name = self.header[at].as_str();
            let outer = name.split_once('.').map(|(outer, _)| outer);
            outer
                .filter(|outer| is_nested && self.header.iter().any(|it| it == outer))
                .unwrap_or(name)
        };
        let all = 0..self.header.len();
        let used: BTreeSet<_> = self.used().range(all.clone()).map(|at| root(*at)).collect();
        for name in all.map(root).filter(|name| !name.is_empty() && !used.contains(name)) {
            self.context.note_unused(name);
        }
    }

    fn missing(&self, name: &str, sought: &str) -> ReadError {
        let names = self.header.iter().map(String::as_str).filter(|name| !name.is_empty());
        let is_ours = |theirs: &str| {
            let theirs = header::snake(theirs);
            theirs == DURATION || self.table().column(&theirs).is_some()
        };
        let free = names.clone().filter(|theirs| sought != name || !is_ours(theirs));
        let advice = match nearest(sought, free) {
            Some(theirs) => format!(
                "the nearest is {0}: if that is it, write `columns: {{{name}: {0}}}` in the source",
                quoted(theirs)
            ),
            None => format!("give it in the source's `defaults` or `derive`, as `{name}: ...`"),
        };
        let wanted = match name {
            _ if sought != name => format!("{} for `{name}`", quoted(sought)),
            "end" if self.table() != Table::Adjustments => format!("`end` or `{DURATION}`"),
            _ => format!("`{name}`"),
        };
        let mut listed: Vec<_> = names.take(21).map(quoted).collect();
        if let Some(last) = listed.get_mut(20) {
            *last = "...".to_owned();
        }
        ReadError::new(format!(
            "has no column {wanted}; {advice}. Its columns: {}",
            listed.join(", ")
        ))
    }
}

/// The header with no name empty or repeated, then the two names of the file, and its folders' columns.
fn sql_schema(context: &Context, header: &[String], folders: &[(String, String)]) -> SchemaRef {
    let source = context.source();
    if source.derive.is_empty() && source.filter.is_none() {
        return Arc::new(Schema::empty());
    }
    let names = header.iter().map(String::as_str).chain(["file_name", "file_stem"]);
    let names = names.chain(folders.iter().map(|(key, _)| key.as_str()));
    let fields =
        header::distinct(names).into_iter().map(|name| Field::new(name, DataType::Utf8, true));
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}
