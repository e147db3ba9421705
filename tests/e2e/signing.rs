//! What a receiver can check with no lake.

use std::process::Command;

use x147_report::manifest::sha256;

use crate::project::Project;

fn operator() -> Project {
    let tickets = "vc_id,start,duration_s\na,2026-07-10 00:00,1h\nb,2026-07-11 00:00,2h\n";
    Project::ran("sources: [{table: tickets, path: t.csv, covers: 2026-07}]", &[("t.csv", tickets)])
}

#[test]
fn totals_must_follow_from_the_lists_even_if_the_hashes_were_made_to_fit() {
    let project = operator();
    project.report("2026-07", "out", &[]);
    let receiver = Project::copy_of(&project.path("out"));
    let verify = ["verify", ".", "--offline"];
    assert!(receiver.ok(&verify).contains("not signed"));

    let honest = receiver.read("report.json");
    let forged = honest.replacen("\"outages\": 2", "\"outages\": 1", 1);
    receiver.write("report.json", &forged);
    assert!(receiver.expect(1, &verify).stdout.contains("has been changed"));
    receiver.write(
        "manifest.json",
        receiver
            .read("manifest.json")
            .replace(&sha256(honest.as_bytes()), &sha256(forged.as_bytes())),
    );
    assert!(
        receiver.expect(1, &verify).stdout.contains("network.outages is 1, but the lists give 2")
    );
}

#[test]
fn a_signature_names_its_signer_and_stock_tools_accept_it() {
    let project = operator();
    let keygen = |arguments: &[&str]| {
        let mut command = Command::new("ssh-keygen");
        command.args(arguments).current_dir(project.folder.path());
        command
    };
    if keygen(&["-?"]).output().is_err() {
        let said = project
            .expect(1, &["report", "--period", "2026-07", "--out", "out", "--sign", "key"])
            .stderr;
        return assert!(said.contains("OpenSSH") && !project.path("out").exists(), "{said}");
    }
    for name in ["noc", "other"] {
        assert!(keygen(&["-q", "-t", "ed25519", "-N", "", "-f", name]).status().unwrap().success());
        project.write(
            &format!("{name}.allowed"),
            format!("{name}@example.net {}", project.read(&format!("{name}.pub"))),
        );
    }
    project.report("2026-07", "out", &["--final", "--sign", "noc"]);
    let verify = |signers| project.x147(&["verify", "out", "--offline", "--signers", signers]);
    assert!(verify("noc.allowed").stdout.contains("signed by noc@example.net"));
    assert_eq!(verify("other.allowed").status, 1);
    assert!(project.ok(&["verify", "out"]).contains("signed with the key SHA256:"));

    let mut stock = keygen(&[
        "-Y",
        "verify",
        "-f",
        "noc.allowed",
        "-I",
        "noc@example.net",
        "-n",
        "x147",
        "-s",
        "out/manifest.json.sig",
    ]);
    assert!(
        stock
            .stdin(std::fs::File::open(project.path("out/manifest.json")).unwrap())
            .output()
            .unwrap()
            .status
            .success()
    );

    project.write("out/manifest.json", project.read("out/manifest.json") + "\n");
    assert!(verify("noc.allowed").stdout.contains("not a signature of this manifest.json"));
}
