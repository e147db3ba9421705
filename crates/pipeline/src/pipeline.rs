//! The file as a whole: loading it, and storing it in a snapshot.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use x147_core::period::Period;
use x147_core::schedule::Schedule;
use x147_core::zone::Zone;

use crate::assess::AssessKeys;
use crate::exclusions::Exclusions;
use crate::schedule::ScheduleKeys;
use crate::services::{self, Service};
use crate::spelling::As;
use crate::stored::stored;
use crate::url::{check_location, is_url};
use crate::yaml::{Document, Flaw};
use crate::{
    Assess, Audit, PipelineError, RecurringWindow, Reporting, Sla, Source, SqlSettings, SqlZone,
};

/// A pipeline whose every setting has been checked.
#[derive(Clone, Debug)]
pub struct Pipeline {
    pub operator: Option<String>,
    pub lake: String,
    pub timezone: Zone,
    pub sources: Vec<Source>,
    pub schedules: BTreeMap<String, Schedule>,
    pub assess: Assess,
    pub audit: Audit,
    pub report: Reporting,
    pub services: BTreeMap<String, Service>,
    pub slas: BTreeMap<String, Sla>,
    pub sql: SqlSettings,
    exclusions: Exclusions,
    recurring_maintenance: Vec<RecurringWindow>,
    /// Absolute. Relative paths start here.
    pub folder: PathBuf,
    document: Arc<Document>,
}

/// An x147 pipeline: where the records are, and the rules that turn them into availability.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "x147.yaml")]
pub(crate) struct PipelineKeys {
    /// The version of this file's format.
    #[serde(default = "version")]
    #[schemars(extend("const" = version()))]
    version: u32,
    /// The network operator's name, for reports.
    operator: Option<String>,
    /// Where records and results are kept: a folder, relative to this file, or `s3://bucket/prefix`.
    #[serde(default = "lake")]
    lake: String,
    /// The IANA zone of periods, schedules, and times that have no offset.
    #[serde(default, with = "As::<Zone>")]
    timezone: Zone,
    /// The files to read. Where two give the same row in one run, the later source's stands.
    #[serde(default)]
    sources: Vec<Source>,
    /// Hours of service, by the names in the inventory's `schedule` column. A VC with none is always in service.
    #[serde(default)]
    schedules: BTreeMap<String, ScheduleKeys>,
    #[serde(default)]
    #[schemars(with = "AssessKeys")]
    assess: Assess,
    #[serde(default)]
    audit: Audit,
    #[serde(default)]
    exclusions: Exclusions,
    #[serde(default)]
    report: Reporting,
    /// Protected services, by name.
    #[serde(default)]
    services: BTreeMap<String, Service>,
    /// Service level agreements, by name.
    #[serde(default)]
    slas: BTreeMap<String, Sla>,
    #[serde(default)]
    sql: SqlSettings,
}

fn version() -> u32 {
    1
}

fn lake() -> String {
    "lake".to_owned()
}

/// Two pipelines are equal when their settings and folders are, however they were written.
impl PartialEq for Pipeline {
    fn eq(&self, other: &Self) -> bool {
        self.folder == other.folder && self.to_json() == other.to_json()
    }
}

impl Pipeline {
    pub fn load(path: &Path) -> Result<Self, PipelineError> {
        if matches!(path.try_exists(), Ok(false)) {
            let message = "there is no such pipeline file: name one with -p, or make one with `x147 init` or `x147 demo`";
            return Err(PipelineError::new(path.to_owned(), "", 0, message));
        }
        Self::read(Document::load(path)?, folder_of(path)?)
    }

    /// Reads `text` as if it were the file at `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, PipelineError> {
        Self::read(Document::parse(text, path)?, folder_of(path)?)
    }

    pub fn from_json(value: &Value, folder: PathBuf) -> Result<Self, PipelineError> {
        Self::read(Document::from_json(value, "the stored pipeline"), folder)
    }

    /// The settings under the file's own keys, with the defaults of `assess` and `audit` written out.
    pub fn to_json(&self) -> Value {
        let schedules = self.schedules.iter();
        stored(&PipelineKeys {
            version: version(),
            operator: self.operator.clone(),
            lake: self.lake.clone(),
            timezone: self.timezone.clone(),
            sources: self.sources.clone(),
            schedules: schedules.map(|(name, one)| (name.clone(), ScheduleKeys::of(one))).collect(),
            assess: self.assess,
            audit: self.audit.clone(),
            exclusions: self.exclusions.clone(),
            report: self.report.clone(),
            services: self.services.clone(),
            slas: self.slas.clone(),
            sql: self.sql.clone(),
        })
    }

    /// The zone of SQL's times, if one was chosen.
    pub fn sql_zone(&self) -> Option<&Zone> {
        self.sql.timezone.as_ref().map(|zone| match zone {
            SqlZone::Local => &self.timezone,
            SqlZone::Named(zone) => zone,
        })
    }

    pub fn recurring_maintenance(&self) -> &[RecurringWindow] {
        &self.recurring_maintenance
    }

    /// The causes whose tickets are disregarded.
    pub fn excluded_causes(&self) -> &[String] {
        &self.exclusions.ticket_causes
    }

    /// The causes whose tickets take their time out.
    pub fn outage_causes(&self) -> &[String] {
        &self.exclusions.outage_causes
    }

    /// A path of the pipeline's made absolute. A URL is unchanged.
    pub fn locate(&self, path: &str) -> String {
        if is_url(path) {
            return path.to_owned();
        }
        self.folder.join(path).components().collect::<PathBuf>().to_string_lossy().into_owned()
    }

    /// An error, found after loading, that shows a line such as [`Source::line_of`] gives.
    pub fn error_at(&self, line: u64, message: &str) -> PipelineError {
        self.document.error_at(line, message)
    }

    /// The line of a key such as `audit.custom.0.sql`.
    pub fn line_of(&self, path: &str) -> u64 {
        self.document.line_of(path)
    }

    fn read(document: Document, folder: PathBuf) -> Result<Self, PipelineError> {
        // Before any other key, since those of another version may all be unknown.
        if let Some(given) =
            document.scalar("version").filter(|given| given.parse() != Ok(version()))
        {
            let message =
                format!("this x147 reads `version: 1`, not {given:?}: correct it, or upgrade x147");
            return Err(document.error(Flaw::new("version", message)));
        }
        let document = Arc::new(document);
        Self::resolve(document.read()?, folder, document.clone())
            .map_err(|flaw| document.error(flaw))
    }

    fn resolve(keys: PipelineKeys, folder: PathBuf, document: Arc<Document>) -> Result<Self, Flaw> {
        let PipelineKeys { operator, lake, timezone, mut sources, assess, audit, .. } = keys;
        check_location(&lake).map_err(|why| Flaw::new("lake", format!("`lake`: {why}")))?;
        for (index, source) in sources.iter_mut().enumerate() {
            let path = format!("sources.{index}");
            source.note_lines(&document, &path);
            source.complete().map_err(|flaw| flaw.under(&path))?;
            if let Some(covers) = &source.covers {
                Period::parse(covers, &timezone)
                    .map_err(|why| Flaw::new("covers", why).under(&path))?;
            }
        }
        tell_apart(&mut sources)?;
        let mut schedules = BTreeMap::new();
        for (name, schedule) in keys.schedules {
            let schedule = schedule.resolve(&timezone);
            let schedule = schedule.map_err(|flaw| flaw.under(&name).under("schedules"))?;
            schedules.insert(name, schedule);
        }
        audit.check().map_err(|flaw| flaw.under("audit"))?;
        let PipelineKeys { exclusions, report, services, slas, sql, .. } = keys;
        let recurring_maintenance =
            exclusions.windows(&timezone).map_err(|flaw| flaw.under("exclusions"))?;
        report.check().map_err(|flaw| flaw.under("report"))?;
        services::check(&services).map_err(|flaw| flaw.under("services"))?;
        for (name, sla) in &slas {
            if let Some(Err(why)) =
                sla.service.as_ref().map(|it| services::check_named(it, &services))
            {
                return Err(Flaw::new("service", why).under(name).under("slas"));
            }
            sla.check().map_err(|flaw| flaw.under(name).under("slas"))?;
        }
        Ok(Self {
            operator,
            lake,
            timezone,
            sources,
            schedules,
            assess,
            audit,
            report,
            services,
            slas,
            sql,
            exclusions,
            recurring_maintenance,
            folder,
            document,
        })
    }
}

/// Gives every source a label of its own. One file may be read twice, as when it holds both directions.
fn tell_apart(sources: &mut [Source]) -> Result<(), Flaw> {
    let mut seen: HashMap<String, (u64, u32)> = HashMap::new();
    for (index, source) in sources.iter_mut().enumerate() {
        if source.name.is_none()
            && let Some((_, uses)) = seen.get_mut(&source.label())
        {
            *uses += 1;
            source.name = Some(format!("{} #{uses}", source.label()));
        }
        if let Some((line, _)) = seen.insert(source.label(), (source.line, 1)) {
            let label = source.label();
            let message = format!("the source on line {line} is also called `{label}`: rename one");
            return Err(Flaw::new(format!("sources.{index}.name"), message));
        }
    }
    Ok(())
}

fn folder_of(path: &Path) -> Result<PathBuf, PipelineError> {
    let mut folder = std::path::absolute(path).map_err(|error| {
        PipelineError::new(path.to_owned(), "", 0, &format!("cannot find its folder: {error}"))
    })?;
    folder.pop();
    Ok(folder)
}
