//! What can go wrong with a lake or a source's location.

use std::io::ErrorKind;

use crate::FORMAT;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot {doing} {location}: {cause}")]
    Store { doing: &'static str, location: String, cause: String },

    #[error(
        "{location} is {problem}. Restore it from a backup; `x147 lake check` lists all damage"
    )]
    Damaged { location: String, problem: String },

    #[error(
        "{location} is in lake format {found}, and this x147 reads formats up to {FORMAT}. Upgrade x147"
    )]
    NewerFormat { location: String, found: u64 },

    #[error(
        "{location} does not honour conditional puts (If-None-Match), so two runs could overwrite each other. \
         Keep the lake in a folder, or on a store that does"
    )]
    NoConditionalPut { location: String },

    #[error(
        "{location} is on a file system that has neither hard links nor a rename that refuses to replace, so two runs could overwrite each other. \
         Keep the lake on a local disk, on NFS or in a bucket"
    )]
    NoHardLinks { location: String },

    #[error(
        "cannot write {location}: the disk is full. `x147 lake expire` frees space, and works on a full disk"
    )]
    Full { location: String },

    #[error(
        "{location} has a lake's files but no snapshots, so it is not taken for a new lake. Restore its snapshots folder from a backup. \
         To start again instead, empty it or set `lake:` to another place"
    )]
    NoSnapshots { location: String },
}

impl Error {
    pub(crate) fn store(
        doing: &'static str,
        location: impl Into<String>,
        cause: impl std::error::Error + 'static,
    ) -> Self {
        let chain =
            std::iter::successors(Some(&cause as &dyn std::error::Error), |error| error.source());
        let mut kinds =
            chain.filter_map(|error| Some(error.downcast_ref::<std::io::Error>()?.kind()));
        if ["write", "sync"].contains(&doing)
            && kinds.any(|kind| matches!(kind, ErrorKind::StorageFull | ErrorKind::QuotaExceeded))
        {
            return Self::Full { location: location.into() };
        }
        let mut text = cause.to_string();
        for deeper in
            std::iter::successors(cause.source(), |error| error.source()).map(ToString::to_string)
        {
            if !text.contains(&deeper) {
                text = format!("{text}: {deeper}");
            }
        }
        let environment = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        Self::Store { doing, location: location.into(), cause: redact(text, environment) }
    }
}

/// Servers echo credentials in error bodies, and clients echo signed URLs.
fn redact(mut text: String, environment: impl Iterator<Item = (String, String)>) -> String {
    for (name, value) in environment {
        let ours = ["AWS_", "AZURE_", "GOOGLE_"].iter().any(|prefix| name.starts_with(prefix));
        let secret = ["KEY", "SECRET", "TOKEN", "PASSWORD"].iter().any(|word| name.contains(word));
        if ours && secret && value.len() >= 4 {
            text = text.replace(&value, "[redacted]");
        }
    }
    let plain = text.split(' ').map(|word| match word.split_once("://") {
        Some((scheme, rest)) => {
            let rest = rest.split('?').next().unwrap_or(rest);
            let authority = rest.split('/').next().unwrap_or(rest);
            format!("{scheme}://{}", &rest[authority.rfind('@').map_or(0, |at| at + 1)..])
        }
        None => word.to_owned(),
    });
    plain.collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_and_signatures_are_removed() {
        let environment = [("AWS_SESSION_TOKEN", "hunter22"), ("AWS_REGION", "eu-west-1")];
        let environment =
            environment.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned()));
        let text =
            "GET https://me:pw@store.example/b/k?sig=abc in eu-west-1: <Token>hunter22</Token>";
        assert_eq!(
            redact(text.into(), environment),
            "GET https://store.example/b/k in eu-west-1: <Token>[redacted]</Token>"
        );
    }
}
