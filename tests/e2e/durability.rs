//! Failing stores, killed processes, full disks and racing runs.

use std::process::Stdio;
use std::time::Instant;

use object_store::memory::InMemory;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use x147_lake::Store;
use x147_pipeline::Pipeline;
use x147_run::{RunOptions, ViewOptions};
use x147_sql::Engine;
use x147_store::workers::Resources;

use crate::deliveries::blocks;
use crate::faults::{Fault, Faulty};
use crate::network::{PIPELINE, deliver, figures, records};
use crate::project::Project;
use crate::slt::rows;

#[test]
fn whichever_operation_of_a_run_fails_the_lake_is_the_old_snapshot_or_the_new() {
    let project = Project::new(
        "sources: [{table: inventory, path: i.csv}, {table: accounting, path: 'a*.csv', defaults: {duration_s: 300}}, {table: status, path: s.csv}]
audit: {max_rejects: 0.5, checks: {stale_feed: 'off', future_times: 'off', low_coverage: 'off', delivered_above_offered: 'off', open_outage_with_traffic: 'off'}}",
    );
    let engine = |objects| {
        let one_thread = Resources { threads: 1.try_into().ok(), memory_limit: None };
        x147_run::Project::with_store(
            Pipeline::load(&project.path("x147.yaml")).unwrap(),
            Store::over(objects, "memory"),
            one_thread,
        )
        .map(Engine::new)
        .unwrap()
    };
    let state = |engine: &Engine| {
        assert_eq!(engine.project.check().unwrap().damage, [""; 0]);
        let session = engine.session(ViewOptions::default()).unwrap();
        let query = "SELECT vc_id, start, causes FROM outages('2026-07') UNION ALL SELECT vc_id, start, file FROM accounting";
        (session.snapshot(), std::collections::BTreeSet::from_iter(rows(&session, query).unwrap()))
    };
    project.write("i.csv", "vc_id\na\n");
    project.write("a1.csv", blocks(&[("a", "01T12:00", 0), ("b", "01T12:00", 0)]));
    let first = Faulty::over(InMemory::new());
    engine(first.clone()).run(&RunOptions::default(), &()).unwrap();
    let old = state(&engine(first.clone()));

    // A replaced inventory, a correction, a reject and a status event, so that the run does every kind of work.
    project.write("i.csv", "vc_id\na\nb\n");
    project.write("a2.csv", blocks(&[("a", "01T12:00", 100)]) + "a,never,1,1\n");
    project.write("s.csv", "vc_id,time,state\na,2026-07-02T00:00:00Z,down\n");
    let undisturbed = Faulty::over(first.inner.fork());
    engine(undisturbed.clone()).run(&RunOptions::default(), &()).unwrap();
    let (operations, new) = (undisturbed.operations(), state(&engine(undisturbed)));
    assert!(operations > 20 && new.0 == 2 && new.1 != old.1);

    for fault in (0..operations)
        .flat_map(|operation| [Fault::From(operation), Fault::Unacknowledged(operation)])
    {
        let objects = Faulty::over(first.inner.fork());
        let engine = engine(objects.clone());
        objects.arm(fault);
        let outcome = engine.run(&RunOptions::default(), &());
        objects.arm(Fault::None);
        let found = state(&engine);
        assert_eq!(
            found,
            if outcome.is_ok() || found.0 == 2 { new.clone() } else { old.clone() },
            "{fault:?}"
        );
        if found == old {
            engine.run(&RunOptions::default(), &()).unwrap();
            assert_eq!(state(&engine), new, "{fault:?}");
        }
    }
}

/// A backfill of many small files, with its figures when it is left alone.
pub fn backfill() -> (Project, Vec<Vec<String>>) {
    let project = Project::new(PIPELINE);
    for (table, lines) in records(1, 1).iter().enumerate() {
        lines
            .chunks(40)
            .enumerate()
            .for_each(|(number, lines)| deliver(&project, table, number, lines));
    }
    let undisturbed = Project::copy_of(&project.path(""));
    undisturbed.run();
    (project, figures(&undisturbed.engine()))
}

const IN_STEPS: [&str; 3] = ["run", "--step-size", "2KiB"];

fn assert_complete(project: &Project, expected: &[Vec<String>]) {
    assert_eq!(figures(&project.engine()), expected);
    assert_eq!(project.rows("SELECT count(*) = count(DISTINCT file) FROM deliveries"), ["true"]);
    assert_eq!(project.engine().project.check().unwrap().damage, [""; 0]);
}

#[test]
fn a_run_killed_at_any_moment_is_finished_by_the_next() {
    let (template, expected) = backfill();
    let (timed, began) = (Project::copy_of(&template.path("")), Instant::now());
    timed.ok(&IN_STEPS);
    // Only to spread the kills over a run. Nothing is asserted of it.
    let length = began.elapsed();
    let mut random = ChaCha8Rng::seed_from_u64(4);
    for _ in 0..4 {
        let project = Project::copy_of(&template.path(""));
        for _ in 0..4 {
            let mut run = project.command(&IN_STEPS).stdout(Stdio::null()).spawn().unwrap();
            std::thread::sleep(length.mul_f64(random.random_range(0.0..0.5)));
            run.kill().unwrap();
            run.wait().unwrap();
            if project.path("lake/snapshots/0000000001.json").exists() {
                assert_eq!(project.engine().project.check().unwrap().damage, [""; 0]);
            }
        }
        project.ok(&IN_STEPS);
        project.ok(&["lake", "expire"]);
        assert_complete(&project, &expected);
        assert_eq!(project.engine().project.check().unwrap().unused_files, 0);
    }
}

#[test]
fn runs_that_race_each_other_and_expiry_count_nothing_twice() {
    let (template, expected) = backfill();
    for _ in 0..3 {
        let project = Project::copy_of(&template.path(""));
        let runs =
            [(); 2].map(|()| project.command(&IN_STEPS).stdout(Stdio::null()).spawn().unwrap());
        // It fails harmlessly if there is no lake yet.
        (0..2).for_each(|_| _ = project.x147(&["lake", "expire"]));
        for mut run in runs {
            assert!(run.wait().unwrap().success());
        }
        assert_complete(&project, &expected);
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_fails_the_run_and_harms_nothing() {
    let (project, expected) = backfill();
    // A limit on file size makes writes fail part of the way through, as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 2; exec \"$0\" run";
    let full = std::process::Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_x147")])
        .current_dir(project.path(""))
        .output()
        .unwrap();
    assert_eq!(full.status.code(), Some(1));
    assert!(String::from_utf8(full.stderr).unwrap().contains("cannot write"));
    project.run();
    assert_complete(&project, &expected);
}

#[test]
fn a_reader_sees_one_snapshot_throughout() {
    let project = Project::new(crate::deliveries::BLOCKS);
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 0)]));
    project.run();
    let engine = project.engine();
    let session = engine.session(ViewOptions::default()).unwrap();
    project.write("in/2.csv", blocks(&[("a", "01T12:00", 100)]));
    project.run();
    project.ok(&["lake", "compact"]);
    assert_eq!(
        rows(&session, "SELECT delivered_c, unavailable_s FROM accounting, outages('2026')")
            .unwrap(),
        [["0", "300.0"]]
    );
}
