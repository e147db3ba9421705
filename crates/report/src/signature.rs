//! Signing a manifest, and checking that, in OpenSSH's format.
//!
//! `ssh-keygen` does the work, so passphrases, agents and hardware keys all serve, and x147 never reads a key.

use std::ffi::OsStr;
use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::manifest::{FILE, SIGNATURE};
use crate::{Error, cannot};

/// Keeps a signature from being passed off as one of another kind of message.
const NAMESPACE: &str = "x147";

/// What `ssh-keygen -Y` prints when it reads the manifest: its output if it succeeds, and its complaint if not.
fn keygen(
    folder: &Path,
    verb: &'static str,
    options: &[(&str, &OsStr)],
) -> Result<Result<String, String>, Error> {
    let manifest = folder.join(FILE);
    let mut command = Command::new("ssh-keygen");
    command
        .args(["-Y", verb, "-n", NAMESPACE])
        .stdin(Stdio::from(File::open(&manifest).map_err(cannot("read", &manifest))?));
    options.iter().for_each(|(flag, value)| _ = command.arg(flag).arg(value));
    let action = if verb == "sign" { "make" } else { "check" };
    let output =
        command.output().map_err(|why| Error::Signature { action, reason: why.to_string() })?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ok(if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(text(&output.stderr).lines().collect::<Vec<_>>().join(" "))
    })
}

pub fn sign(folder: &Path, key: &Path) -> Result<(), Error> {
    let signed = keygen(folder, "sign", &[("-f", key.as_os_str())])?;
    let (signature, path) = (
        signed.map_err(|reason| Error::Signature { action: "make", reason })?,
        folder.join(SIGNATURE),
    );
    std::fs::write(&path, signature).map_err(cannot("write", &path))
}

#[derive(Debug, PartialEq, Eq)]
pub enum Signed {
    No,
    /// It matches the manifest. Holds the key's fingerprint and, if signers were listed, its owner.
    By(String),
    /// Holds what is wrong.
    Badly(String),
}

/// `signers` is an OpenSSH file of allowed signers. With it, the manifest must be signed by one of them.
pub fn check(folder: &Path, signers: Option<&Path>) -> Result<Signed, Error> {
    let path = folder.join(SIGNATURE);
    if !path.exists() {
        return Ok(signers.map_or(Signed::No, |_| Signed::Badly("it is missing".to_owned())));
    }
    let signature = ("-s", path.as_os_str());
    let Ok(said) = keygen(folder, "check-novalidate", &[signature])? else {
        return Ok(Signed::Badly(format!("it is not a signature of this {FILE}")));
    };
    let key = format!("the key {}", said.split_whitespace().last().unwrap_or_default());
    let Some(signers) = signers else { return Ok(Signed::By(key)) };
    File::open(signers).map_err(cannot("read", signers))?;
    let listed = ("-f", signers.as_os_str());
    for owner in
        keygen(folder, "find-principals", &[signature, listed])?.unwrap_or_default().lines()
    {
        if keygen(folder, "verify", &[signature, listed, ("-I", owner.as_ref())])?.is_ok() {
            return Ok(Signed::By(format!("{owner}, with {key}")));
        }
    }
    Ok(Signed::Badly(format!("it was made with {key}, which {} does not allow", signers.display())))
}
