//! A real scheduler and two executors on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::Value;
use x147_cluster::Cluster;
use x147_pipeline::Pipeline;
use x147_run::ViewOptions;
use x147_sql::Engine;
use x147_store::workers::Resources;

use crate::durability::backfill;
use crate::network::figures;
use crate::project::Project;
use crate::slt;
use crate::stores::Bucket;

struct Node {
    process: Child,
    address: String,
}

impl Node {
    fn start(project: &Project, arguments: &[&str]) -> Self {
        let mut process = project
            .command(&[&["cluster"], arguments].concat())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(process.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        let address = line
            .split_once("listening on ")
            .unwrap_or_else(|| panic!("{line}"))
            .1
            .trim()
            .to_owned();
        Self { process, address }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).ok();
    }
}

struct Nodes {
    scheduler: Node,
    executors: Vec<Node>,
}

impl Nodes {
    fn start(project: &Project) -> Self {
        let scheduler = Node::start(
            project,
            &["scheduler", "--listen", "127.0.0.1:0", "--executor-timeout", "8s"],
        );
        let executors = Vec::from([(); 2].map(|()| {
            Node::start(project, &["executor", "--scheduler", &scheduler.address, "--threads", "1"])
        }));
        // An executor opens its first port only after it has registered.
        for executor in &executors {
            wait_until(|| std::net::TcpStream::connect(&executor.address).is_ok());
        }
        Self { scheduler, executors }
    }

    fn run<'a>(&'a self, partitions: &'a str) -> [&'a str; 7] {
        [
            "run",
            "--format",
            "json",
            "--cluster",
            &self.scheduler.address,
            "--partitions",
            partitions,
        ]
    }

    fn client(&self, engine: Engine) -> Engine {
        engine.on(Cluster::connect(self.scheduler.address.clone(), 2).unwrap())
    }
}

fn wait_until(condition: impl Fn() -> bool) {
    let met = (0..30_000).any(|_| {
        std::thread::sleep(Duration::from_millis(2));
        condition()
    });
    assert!(met);
}

fn same_as_local(project: &Project, engine: Engine) {
    let nodes = Nodes::start(project);
    let summary: Value = serde_json::from_str(&project.ok(&nodes.run("4"))).unwrap();
    assert_eq!(summary["executors"].as_object().unwrap().len(), 2, "{summary}");
    let client = nodes.client(engine);
    slt::run_files(|| client.session(ViewOptions::default()).unwrap());
}

#[test]
fn sql_gives_the_same_results_on_a_folder() {
    let project = slt::network();
    same_as_local(&project, project.engine());
}

#[test]
fn sql_gives_the_same_results_on_s3() {
    let (bucket, mut project) = (Bucket::new(), slt::network());
    project.environment = bucket.environment();
    project.write("x147.yaml", project.read("x147.yaml") + "lake: s3://x147\n");
    let pipeline = Pipeline::load(&project.path("x147.yaml")).unwrap();
    same_as_local(
        &project,
        Engine::new(
            x147_run::Project::with_store(pipeline, bucket.store(), Resources::default()).unwrap(),
        ),
    );
}

/// Starts a run of many tasks, and returns once the first has written something.
fn run_under_way(project: &Project, nodes: &Nodes) -> Child {
    let run = project
        .command(&nodes.run("16"))
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    wait_until(|| project.path("lake/records").exists());
    run
}

#[test]
fn a_run_outlives_an_executor() {
    let (project, expected) = backfill();
    let mut nodes = Nodes::start(&project);
    let run = run_under_way(&project, &nodes);
    nodes.executors.pop();
    let outcome = run.wait_with_output().unwrap();
    assert!(outcome.status.success(), "{}", String::from_utf8_lossy(&outcome.stderr));
    assert_eq!(figures(&project.engine()), expected);
}

#[test]
fn a_run_fails_with_its_scheduler_and_the_next_completes() {
    let (project, expected) = backfill();
    let mut nodes = Nodes::start(&project);
    let run = run_under_way(&project, &nodes);
    nodes.scheduler.process.kill().unwrap();
    let outcome = run.wait_with_output().unwrap();
    let stderr = String::from_utf8(outcome.stderr).unwrap();
    assert!(outcome.status.code() == Some(1) && stderr.contains("scheduler"), "{stderr}");
    assert!(project.expect(1, &nodes.run("4")).stderr.contains("no x147 scheduler answers at"));
    assert!(!project.path("lake/snapshots/0000000001.json").exists());

    let nodes = Nodes::start(&project);
    project.ok(&nodes.run("5"));
    assert_eq!(figures(&nodes.client(project.engine())), expected);

    // Ballista would drop part of the first two, lacks the third's function, and would refuse the fourth's row.
    for query in [
        "SELECT sum(x) FROM (SELECT lag(nullif(sent, 0)) IGNORE NULLS OVER (ORDER BY vc_id, time) AS x FROM probes)",
        "SELECT max(x) FROM (SELECT sum(sent) FILTER (WHERE line > 3) OVER () AS x FROM probes)",
        "SELECT sum(cardinality(timeline)) FROM vc_timelines('2026-07')",
        "SELECT repeat(min(vc_id), 2000000) FROM probes",
    ] {
        let there =
            project.ok(&["sql", "--cluster", &nodes.scheduler.address, "--format", "csv", query]);
        assert!(there == project.ok(&["sql", "--format", "csv", query]), "{query}");
    }
}
