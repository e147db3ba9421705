//! Checking that a scheduler is there, and is this release of x147. It needs no executor.

use std::time::Duration;

use axum::Router;
use axum::http::HeaderValue;
use axum::response::Response;
use ballista_core::serde::protobuf::RemoveSessionParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;

use crate::RELEASE;

/// Every reply of our scheduler carries its release in this header.
const HEADER: &str = "x147-release";

const ANSWER_WITHIN: Duration = Duration::from_secs(10);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum HandshakeError {
    #[error(
        "no x147 scheduler answers at {address}. Start one with `x147 cluster scheduler --listen {address}`, or leave out --cluster"
    )]
    NoAnswer { address: String },
    #[error(
        "the scheduler at {address} is {}, and this is x147 {RELEASE}. Run one release on every node",
        release.as_ref().map_or("plain Ballista or an older x147".into(), |release| format!("x147 {release}"))
    )]
    OtherRelease { address: String, release: Option<String> },
}

/// Has a scheduler's routes name this release.
pub fn announce(routes: Router) -> Router {
    routes.layer(axum::middleware::map_response(async |mut reply: Response| {
        reply.headers_mut().insert(HEADER, HeaderValue::from_static(RELEASE));
        reply
    }))
}

pub async fn check(address: &str) -> Result<(), HandshakeError> {
    let ask = async {
        let endpoint = tonic::transport::Endpoint::new(format!("http://{address}")).ok()?;
        let mut client = SchedulerGrpcClient::new(endpoint.connect().await.ok()?);
        // The cheapest call that changes nothing: no session has an empty id.
        let reply = client.remove_session(RemoveSessionParams::default()).await.ok()?;
        Some(reply.metadata().get(HEADER).and_then(|value| value.to_str().ok()).map(String::from))
    };
    let address = address.to_owned();
    match tokio::time::timeout(ANSWER_WITHIN, ask).await.ok().flatten() {
        Some(release) if release.as_deref() == Some(RELEASE) => Ok(()),
        Some(release) => Err(HandshakeError::OtherRelease { address, release }),
        None => Err(HandshakeError::NoAnswer { address }),
    }
}
