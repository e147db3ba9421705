//! Clients for S3, GCS and Azure that are patient, and that cope with any key in a listing.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::path::Path;
use object_store::{ClientOptions, ObjectStore, RetryConfig};

const RETRY_FOR: Duration = Duration::from_secs(120);

/// The keys that listings had and that `object_store` cannot name, such as `a//b`.
pub(crate) type OddKeys = Arc<Mutex<Vec<String>>>;

/// `None` for a scheme that is not a store's.
pub(crate) fn connect(
    scheme: &str,
    bucket: &str,
    odd_keys: &OddKeys,
) -> Option<object_store::Result<Arc<dyn ObjectStore>>> {
    // The waits are random and begin at 0.1 s, so any small count of retries would end long before the time does.
    let retry =
        RetryConfig { max_retries: usize::MAX, retry_timeout: RETRY_FOR, ..RetryConfig::default() };
    macro_rules! built {
        ($builder:ident) => {
            $builder::from_env()
                .with_url(format!("{scheme}://{bucket}"))
                .with_retry(retry)
                .with_http_connector(Connector(Arc::clone(odd_keys)))
                .build()
                .map(|store| Arc::new(store) as Arc<dyn ObjectStore>)
        };
    }
    match scheme {
        "s3" => Some(built!(AmazonS3Builder)),
        "gs" => Some(built!(GoogleCloudStorageBuilder)),
        "az" => Some(built!(MicrosoftAzureBuilder)),
        _ => None,
    }
}

#[derive(Debug)]
struct Connector(OddKeys);

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = ReqwestConnector::default().connect(options)?;
        Ok(HttpClient::new(Sifting { client, odd_keys: Arc::clone(&self.0) }))
    }
}

/// `object_store` fails a whole listing for one odd key, and takes a folder marker for a file. This removes both first.
#[derive(Debug)]
struct Sifting {
    client: HttpClient,
    odd_keys: OddKeys,
}

#[async_trait::async_trait]
impl HttpService for Sifting {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let tags =
            request.uri().query().unwrap_or_default().split('&').find_map(|pair| match pair {
                "list-type=2" => Some(["Contents", "Key"]),
                "comp=list" => Some(["Blob", "Name"]),
                _ => None,
            });
        let response = self.client.execute(request).await?;
        let Some(tags) = tags.filter(|_| response.status().is_success()) else {
            return Ok(response);
        };
        let (parts, body) = response.into_parts();
        let (listing, odd) = sift(&String::from_utf8_lossy(&body.bytes().await?), tags);
        self.odd_keys.lock().unwrap_or_else(PoisonError::into_inner).extend(odd);
        Ok(HttpResponse::from_parts(parts, listing.into()))
    }
}

/// A listing's XML without its folder markers and odd keys, and the odd keys.
fn sift(listing: &str, [entry, name]: [&str; 2]) -> (String, Vec<String>) {
    let [start, end, name_start, name_end] =
        [format!("<{entry}>"), format!("</{entry}>"), format!("<{name}>"), format!("</{name}>")];
    let (mut kept, mut odd) = (String::with_capacity(listing.len()), Vec::new());
    for piece in listing.split_inclusive(&end) {
        let (before, object) = piece.split_at(piece.find(&start).unwrap_or(piece.len()));
        let key = object.split_once(&name_start).and_then(|(_, rest)| rest.split_once(&name_end));
        kept.push_str(before);
        match key {
            Some((key, _)) if key.ends_with('/') => {}
            Some((key, _)) if is_odd(key) => odd.push(key.to_owned()),
            _ => kept.push_str(object),
        }
    }
    (kept, odd)
}

/// `key` is as XML spells it, where a control character is a number such as `&#13;` or `&#x1;`.
fn is_odd(key: &str) -> bool {
    let is_control = |reference: &str| {
        let number = reference.split(';').next().unwrap_or_default();
        let code =
            number.strip_prefix('x').map_or(number.parse(), |hex| u8::from_str_radix(hex, 16));
        code.is_ok_and(|code| code.is_ascii_control())
    };
    key.starts_with('/') || Path::parse(key).is_err() || key.split("&#").skip(1).any(is_control)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listing_loses_its_folder_markers_and_odd_keys_and_nothing_else() {
        let listing = |keys: &[&str]| {
            let objects = keys.iter().map(|key| format!("<Contents><Key>{key}</Key></Contents>"));
            format!("<List><Name>b</Name>{}<Next>t</Next></List>", objects.collect::<String>())
        };
        let odd = ["in//a", "in/../a", "/a", "a&#13;", "a&#x1;b"];
        let all = [&["in/", "in/a&#39;s.csv"], &odd[..], &["z"]].concat();
        let (kept, found) = sift(&listing(&all), ["Contents", "Key"]);
        assert_eq!(
            (kept, found),
            (listing(&["in/a&#39;s.csv", "z"]), odd.map(String::from).into())
        );
    }
}
