//! A scratch folder with a pipeline in it, driven through the real binary.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use x147_pipeline::Pipeline;
use x147_sql::Engine;
use x147_store::workers::Resources;

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

pub struct Project {
    pub folder: TempDir,
    pub environment: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Project {
    pub fn empty() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), environment: Vec::new() }
    }

    /// `pipeline` is all of `x147.yaml` but its first line.
    pub fn new(pipeline: &str) -> Self {
        let project = Self::empty();
        project.pipeline(pipeline);
        project
    }

    /// A project with these files, after its first run.
    #[track_caller]
    pub fn ran(pipeline: &str, files: &[(&str, &str)]) -> Self {
        let project = Self::new(pipeline);
        files.iter().for_each(|(name, contents)| project.write(name, contents));
        project.run();
        project
    }

    /// Writes a report into `out`, and returns its figures.
    #[track_caller]
    pub fn report(&self, period: &str, out: &str, flags: &[&str]) -> Value {
        self.ok(&[&["report", "--period", period, "--out", out], flags].concat());
        serde_json::from_str(&self.read(&format!("{out}/report.json"))).unwrap()
    }

    /// Each VC's available, unavailable and unknown seconds.
    #[track_caller]
    pub fn seconds(&self, period: &str) -> Vec<String> {
        let columns = "vc_id, available_s, unavailable_s, unknown_s";
        self.rows(&format!("SELECT {columns} FROM vc_availability('{period}') ORDER BY vc_id"))
    }

    /// Each doubt's kind, VC and seconds at stake.
    #[track_caller]
    pub fn doubts(&self, period: &str) -> Vec<String> {
        self.rows(&format!("SELECT kind, vc_id, at_stake_s FROM doubts('{period}') ORDER BY 1, 2"))
    }

    /// A copy of a folder, and all in it.
    pub fn copy_of(folder: &Path) -> Self {
        fn copy(from: &Path, to: &Path) {
            std::fs::create_dir_all(to).unwrap();
            for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
                match entry.file_type().unwrap().is_dir() {
                    true => copy(&entry.path(), &to.join(entry.file_name())),
                    false => _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
                }
            }
        }
        let project = Self::empty();
        copy(folder, project.folder.path());
        project
    }

    pub fn pipeline(&self, pipeline: &str) {
        self.write("x147.yaml", format!("version: 1\n{pipeline}\n"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn append(&self, name: &str, lines: &str) {
        self.write(name, self.read(name) + lines);
    }

    pub fn rename(&self, from: &str, to: &str) {
        std::fs::create_dir_all(self.path(to).parent().unwrap()).unwrap();
        std::fs::rename(self.path(from), self.path(to)).unwrap();
    }

    /// Replaces a file by a gzip of it.
    pub fn gzip(&self, from: &str, to: &str) {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        std::io::copy(&mut std::fs::File::open(self.path(from)).unwrap(), &mut packer).unwrap();
        self.write(to, packer.finish().unwrap());
        std::fs::remove_file(self.path(from)).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_x147"));
        command
            .args(arguments)
            .current_dir(self.folder.path())
            .envs(self.environment.iter().cloned());
        command
    }

    pub fn x147(&self, arguments: &[&str]) -> Outcome {
        let output = self.command(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            status: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    /// Runs a command that must end with `status`.
    #[track_caller]
    pub fn expect(&self, status: i32, arguments: &[&str]) -> Outcome {
        let outcome = self.x147(arguments);
        assert_eq!(
            outcome.status, status,
            "x147 {arguments:?}\n{}\n{}",
            outcome.stdout, outcome.stderr
        );
        outcome
    }

    /// The output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) -> String {
        self.expect(0, arguments).stdout
    }

    /// Runs the pipeline, and returns its summary.
    #[track_caller]
    pub fn run(&self) -> Value {
        serde_json::from_str(&self.ok(&["run", "--format", "json"])).unwrap()
    }

    /// A query's rows as CSV lines, without the header.
    #[track_caller]
    pub fn rows(&self, query: &str) -> Vec<String> {
        self.ok(&["sql", "--format", "csv", query]).lines().skip(1).map(str::to_owned).collect()
    }

    /// The engine with less memory than the command line allows, so that small inputs take the paths of large ones.
    pub fn engine_with(&self, memory: usize) -> Engine {
        let resources = Resources { threads: 1.try_into().ok(), memory_limit: Some(memory) };
        Engine::open(Pipeline::load(&self.path("x147.yaml")).unwrap(), resources).unwrap()
    }

    /// The engine in this process, which is quicker than the binary where a test makes many calls.
    pub fn engine(&self) -> Engine {
        Engine::open(Pipeline::load(&self.path("x147.yaml")).unwrap(), Resources::default())
            .unwrap()
    }
}
