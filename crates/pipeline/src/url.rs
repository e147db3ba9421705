//! Telling URLs from paths, and keeping credentials out of them.

/// The scheme and what follows `://`.
fn split(text: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = text.split_once("://")?;
    (scheme.len() > 1 && scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+'))
        .then_some((scheme, rest))
}

pub(crate) fn is_url(text: &str) -> bool {
    split(text).is_some()
}

fn holds_secret(scheme: &str, rest: &str) -> bool {
    // A secret key may itself hold a slash, so the `@` can lie beyond the first one.
    let authority = rest.split('/').next().unwrap_or(rest);
    let password = authority.contains(':') && rest.contains('@');
    // Azure writes `container@account`, which is no secret.
    let azure = ["abfs", "abfss", "az"].contains(&scheme);
    let user = authority.contains('@') && !azure;
    // A `?` is also a wildcard, so only the parameters of signed URLs count.
    let signed =
        rest.split(['?', '&']).skip(1).filter_map(|pair| pair.split_once('=')).any(|pair| {
            let name = pair.0.to_ascii_lowercase();
            let words = ["sig", "token", "key", "secret", "password", "credential"];
            !name.contains('/') && words.iter().any(|word| name.contains(word))
        });
    password || user || signed
}

/// Refuses a lake's or a source's location that could not be stored, shown or found.
pub(crate) fn check_location(location: &str) -> Result<(), &'static str> {
    if location.trim().is_empty() {
        Err("it is empty: give a path or a URL")
    } else if split(location).is_some_and(|(scheme, rest)| holds_secret(scheme, rest)) {
        Err("the URL holds credentials, which would be copied into the lake and its reports: \
             give them in environment variables such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
    } else if location.contains(char::is_control) {
        Err("it holds a control character: inside double quotes a backslash starts an escape, \
             so use single quotes or forward slashes")
    } else {
        Ok(())
    }
}

/// `text` with every URL that holds credentials cut short after its scheme.
pub(crate) fn hide_credentials(text: &str) -> String {
    let hide = |word: &str| {
        let (before, rest) = word.split_once("://")?;
        let scheme = before.rsplit(|c: char| !c.is_ascii_alphanumeric()).next()?;
        holds_secret(scheme, rest).then(|| format!("{before}://***"))
    };
    let words: Vec<_> =
        text.split(' ').map(|word| hide(word).unwrap_or_else(|| word.to_owned())).collect();
    words.join(" ")
}
