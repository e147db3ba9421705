//! One commit suite on memory, disk and S3, and what is particular to S3.

use std::io::{BufRead, BufReader, Write};
use std::sync::Arc;

use object_store::aws::AmazonS3Builder;
use object_store::memory::InMemory;
use x147_lake::{Commit, Error, Lake, Store};

use crate::deliveries::{blocks, outages};
use crate::faults::{Fault, Faulty};
use crate::project::Project;
use crate::s3_server::{KEY_ID, SECRET, serve};

/// The bucket `x147` on a server of its own.
pub struct Bucket {
    pub files: Project,
    url: String,
}

impl Bucket {
    pub fn new() -> Self {
        let files = Project::empty();
        std::fs::create_dir(files.path("x147")).unwrap();
        Self { url: serve(&files.path("")), files }
    }

    pub fn environment(&self) -> Vec<(String, String)> {
        let settings = [
            ("ENDPOINT", &*self.url),
            ("ENDPOINT_URL_S3", &self.url),
            ("ALLOW_HTTP", "true"),
            ("REGION", "test"),
            ("ACCESS_KEY_ID", KEY_ID),
            ("SECRET_ACCESS_KEY", SECRET),
        ];
        settings.map(|(name, value)| (format!("AWS_{name}"), value.to_owned())).into()
    }

    pub fn store(&self) -> Store {
        let builder = AmazonS3Builder::new()
            .with_endpoint(&self.url)
            .with_allow_http(true)
            .with_region("test")
            .with_bucket_name("x147");
        Store::over(
            Arc::new(
                builder.with_access_key_id(KEY_ID).with_secret_access_key(SECRET).build().unwrap(),
            ),
            "s3://x147",
        )
    }
}

fn commit_suite(store: Store) {
    let lake = Lake::new(store);
    lake.check_writable().unwrap();
    assert_eq!(lake.latest::<String>().unwrap(), None);

    let blob = lake.write("records", "parquet", "rows".into()).unwrap();
    assert_eq!(lake.commit(1, &"first").unwrap(), Commit::Published);
    assert_eq!(lake.commit(1, &"first").unwrap(), Commit::Conflict);
    assert_eq!(lake.commit(2, &"second").unwrap(), Commit::Published);
    let latest = lake.latest::<String>().unwrap().unwrap();
    assert_eq!((latest.number, &*latest.contents), (2, "second"));
    assert_eq!(lake.snapshot::<String>(1).unwrap().contents, "first");
    assert_eq!(lake.read(&blob).unwrap(), "rows");

    lake.delete(vec!["snapshots/latest".into()]).unwrap();
    assert_eq!(lake.latest::<String>().unwrap().unwrap().number, 2);
    assert_eq!(lake.written().unwrap(), [(blob.path.clone(), 4)]);
    lake.delete(vec![blob.path.clone()]).unwrap();
    assert!(matches!(lake.read(&blob), Err(Error::Damaged { .. })));
}

/// Not on S3, where the test server's own conditional put is not atomic.
fn one_of_many_writers_wins(store: &Store) {
    for number in 3..13 {
        let commit = |writer: u32| Lake::new(store.clone()).commit(number, &writer).unwrap();
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            [0, 1, 2, 3]
                .map(|writer| scope.spawn(move || commit(writer)))
                .map(|thread| thread.join().unwrap())
                .into()
        });
        let winner = Lake::new(store.clone()).snapshot::<usize>(number).unwrap().contents;
        assert_eq!(
            outcomes,
            Vec::from_iter((0..4).map(|writer| if writer == winner {
                Commit::Published
            } else {
                Commit::Conflict
            }))
        );
    }
}

#[test]
fn commits_in_memory() {
    let store = Store::over(Arc::new(InMemory::new()), "memory");
    commit_suite(store.clone());
    one_of_many_writers_wins(&store);
}

#[test]
fn commits_on_disk() {
    let folder = Project::empty();
    let store = Store::open(folder.path("new folder/lake #1").to_str().unwrap()).unwrap();
    commit_suite(store.clone());
    one_of_many_writers_wins(&store);
}

#[test]
fn commits_on_s3() {
    let bucket = Bucket::new();
    commit_suite(bucket.store());
}

#[test]
fn opening_takes_as_few_reads_after_ten_years_as_after_a_night() {
    let objects = Faulty::over(InMemory::new());
    let lake = Lake::new(Store::over(objects.clone(), "memory"));
    let reads_to_open = |nights: std::ops::RangeInclusive<u64>| {
        nights
            .clone()
            .for_each(|night| assert_eq!(lake.commit(night, &night).unwrap(), Commit::Published));
        objects.arm(Fault::None);
        assert_eq!(lake.latest::<u64>().unwrap().unwrap().contents, *nights.end());
        objects.operations()
    };
    assert_eq!([reads_to_open(1..=1), reads_to_open(2..=3653)], [3, 3]);
}

#[test]
fn a_store_that_ignores_conditions_is_refused() {
    let objects = Faulty::over(InMemory::new());
    objects.arm(Fault::IgnoreConditions);
    assert!(matches!(
        Lake::new(Store::over(objects, "memory")).check_writable(),
        Err(Error::NoConditionalPut { .. })
    ));
}

#[test]
fn a_lake_and_its_sources_can_be_on_s3_and_no_secret_is_kept_or_shown() {
    let bucket = Bucket::new();
    let mut project = Project::new(
        "lake: s3://x147/lake\nsources: [{table: accounting, path: 's3://x147/in/*.csv', defaults: {duration_s: 300}}]",
    );
    project.environment = bucket.environment();
    bucket.files.write("x147/in/1.csv", blocks(&[("a", "01T12:00", 0), ("b", "01T12:00", 0)]));
    project.run();
    bucket.files.write("x147/in/2 b.csv", blocks(&[("b", "01T12:00", 100)]));
    assert_eq!(project.run()["files"], 1);
    assert_eq!(outages(&project), ["a,300"]);
    project.ok(&["lake", "expire", "--snapshots", "0s"]);
    project.ok(&["lake", "check"]);
    assert!(!bucket.files.read("x147/lake/snapshots/0000000002.json").contains("dummy"));

    // More than one page of a listing.
    (0..1100).for_each(|number| bucket.files.write(&format!("x147/in/more-{number}.csv"), ""));
    assert!(
        project
            .ok(&["run", "--dry-run"])
            .ends_with("Would read 1,100 files, and skip 2 files unchanged.\n")
    );

    let wrong = Project {
        environment: project
            .environment
            .iter()
            .map(|(name, value)| (name.clone(), value.replace(SECRET, "dummy-but-wrong")))
            .collect(),
        ..project
    };
    let stderr = wrong.expect(1, &["run"]).stderr;
    assert!(stderr.contains("s3://x147/lake") && !stderr.contains("dummy"), "{stderr}");
}

#[test]
fn a_client_that_cannot_put_conditionally_is_refused_before_it_writes() {
    let bucket = Bucket::new();
    let mut project =
        Project::new("lake: s3://x147/lake\nsources: [{table: accounting, path: a.csv}]");
    project.environment =
        [bucket.environment(), vec![("AWS_CONDITIONAL_PUT".into(), "disabled".into())]].concat();
    assert!(project.expect(1, &["run"]).stderr.contains("does not honour conditional puts"));
    assert!(!bucket.files.path("x147/lake").exists());
}

/// Lists `in/a.csv` among a folder marker and an odd key, and answers a request for it with `status`.
fn scripted_store(status: &'static str, file: String) -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let object = |key: &str, bytes| {
        format!(
            "<Contents><Key>{key}</Key><Size>{bytes}</Size><ETag>e</ETag><LastModified>2026-07-14T00:00:00Z</LastModified></Contents>"
        )
    };
    let keys = [
        object("in/", 0),
        object("in/_SUCCESS", 0),
        object("in/a.csv", file.len()),
        object("in/old//b.csv", 9),
    ];
    let listing = format!("<ListBucketResult>{}</ListBucketResult>", keys.concat());
    std::thread::spawn(move || {
        for mut connection in listener.incoming().map(Result::unwrap) {
            let lines = BufReader::new(&connection).lines().map(Result::unwrap);
            let request: String = lines.take_while(|line| !line.is_empty()).collect();
            let (status, body) =
                if request.contains("list-type") { ("200 OK", &listing) } else { (status, &file) };
            let headers =
                "ETag: e\r\nLast-Modified: Tue, 14 Jul 2026 00:00:00 GMT\r\nConnection: close";
            write!(
                connection,
                "HTTP/1.1 {status}\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
            .unwrap();
        }
    });
    url
}

#[test]
fn markers_and_odd_keys_are_passed_over_and_a_stores_failure_is_not_the_files() {
    let mut project = Project::new(
        "sources: [{table: accounting, path: 's3://x147/in/**', defaults: {duration_s: 300}}]",
    );
    let mut run = |answer, status| {
        let url = scripted_store(answer, blocks(&[("a", "01T12:00", 0)]));
        project.environment = Bucket { files: Project::empty(), url }.environment();
        project.expect(status, &["run"]).stderr
    };
    assert!(run("403 Forbidden", 1).contains("cannot read s3://x147/in/a.csv"));
    let stderr = run("200 OK", 0);
    assert!(
        stderr.contains("passed over s3://x147/in/old//b.csv") && stderr.lines().count() == 1,
        "{stderr}"
    );
    assert_eq!(outages(&project), ["a,300"]);
}
