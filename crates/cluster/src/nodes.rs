//! Ballista's scheduler and executor, with our codec.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpcServer;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::create_scheduler;
use datafusion::execution::SessionStateBuilder;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use x147_sql::new_runtime;
use x147_store::workers::{Resources, Workers};
use x147_store::{Error, Result};

use crate::client::{MESSAGE_BYTES, config};
use crate::codec::Codec;
use crate::{handshake, results};

#[derive(Clone, Debug)]
pub struct SchedulerOptions {
    pub listen: SocketAddr,
    /// The name by which executors reach it; by default the address that it listens on.
    pub advertise: Option<String>,
    /// An executor that is silent for this long is taken for dead, and its tasks are run again.
    pub executor_timeout: Duration,
}

#[derive(Clone, Debug)]
pub struct ExecutorOptions {
    pub scheduler: String,
    pub listen: IpAddr,
    /// This port and the next; by default any two that are free.
    pub port: Option<u16>,
    /// The name by which other nodes reach it; by default the address that the scheduler sees.
    pub advertise: Option<String>,
    pub resources: Resources,
}

fn stopped(node: &str, cause: impl std::fmt::Display) -> Error {
    Error::Refused(format!("the {node} stopped: {cause}"))
}

fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address)
        .map_err(|cause| Error::Refused(format!("cannot listen on {address}: {cause}")))
}

/// Runs a scheduler until it is killed. `listening` hears its address, which tells the port if 0 was asked for.
pub fn run_scheduler(options: &SchedulerOptions, listening: impl FnOnce(SocketAddr)) -> Result<()> {
    let listener = bind(options.listen)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let codec = Arc::new(Codec::node(Workers::new(Resources {
        threads: NonZeroUsize::new(1),
        memory_limit: None,
    })?));
    let host =
        if address.is_ipv6() { format!("[{}]", address.ip()) } else { address.ip().to_string() };
    let settings = Arc::new(SchedulerConfig {
        external_host: options.advertise.clone().unwrap_or(host),
        bind_port: address.port(),
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: options.executor_timeout.as_secs(),
        expire_dead_executor_interval_seconds: 1,
        no_executors_grace_period_seconds: options.executor_timeout.as_secs(),
        finished_job_data_clean_up_interval_seconds: results::KEPT_FOR.as_secs(),
        grpc_server_max_decoding_message_size: MESSAGE_BYTES,
        grpc_server_max_encoding_message_size: MESSAGE_BYTES,
        grpc_client_max_message_size: MESSAGE_BYTES,
        override_config_producer: Some(Arc::new(config)),
        override_logical_codec: Some(codec.clone()),
        override_physical_codec: Some(codec),
        ..SchedulerConfig::default()
    });
    new_runtime(2)?.block_on(async {
        let failed = |cause| stopped("scheduler", cause);
        let cluster = BallistaCluster::new_from_config(&settings).await.map_err(failed)?;
        let scheduler =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::clone(&settings))
                .await
                .map_err(failed)?;
        let service = SchedulerGrpcServer::new(scheduler)
            .max_encoding_message_size(settings.grpc_server_max_encoding_message_size as usize)
            .max_decoding_message_size(settings.grpc_server_max_decoding_message_size as usize);
        let routes = handshake::announce(tonic::service::Routes::new(service).into_axum_router());
        listening(address);
        // The scheduler learns an executor's address from its connection.
        let routes = routes.into_make_service_with_connect_info::<SocketAddr>();
        axum::serve(tokio::net::TcpListener::from_std(listener)?, routes)
            .await
            .map_err(|cause| stopped("scheduler", cause))
    })
}

/// Runs an executor, one task a thread, until it is stopped. `starting` hears its address once the scheduler has answered.
pub fn run_executor(options: &ExecutorOptions, starting: impl FnOnce(SocketAddr)) -> Result<()> {
    let all = Workers::new(options.resources)?;
    let task = Workers::new(Resources {
        threads: NonZeroUsize::new(1),
        memory_limit: Some(all.memory / all.threads),
    })?;
    let codec = Arc::new(Codec::node(task));
    let scheduler = options
        .scheduler
        .rsplit_once(':')
        .and_then(|(host, port)| Some((host.to_owned(), port.parse().ok()?)));
    let (scheduler_host, scheduler_port) = scheduler
        .ok_or_else(|| Error::Refused(format!("{:?} is not HOST:PORT", options.scheduler)))?;
    let shuffles = tempfile::tempdir()?;
    new_runtime(all.threads.max(2))?.block_on(async {
        handshake::check(&options.scheduler)
            .await
            .map_err(|cause| Error::Refused(cause.to_string()))?;
        // Ballista binds by number, so ports are found free and then let go.
        let ports = [0, 1].map(|next| {
            bind(SocketAddr::new(
                options.listen,
                options.port.map_or(0, |port| port.saturating_add(next)),
            ))
        });
        let [flight, control] = ports.map(|listener| Ok::<_, Error>(listener?.local_addr()?));
        let (flight, control) = (flight?, control?);
        let host =
            if flight.is_ipv6() { format!("[{}]", flight.ip()) } else { flight.ip().to_string() };
        let config = ExecutorProcessConfig {
            external_host: options
                .advertise
                .clone()
                .or_else(|| (!flight.ip().is_unspecified()).then(|| host.clone())),
            bind_host: host,
            port: flight.port(),
            grpc_port: control.port(),
            scheduler_host,
            scheduler_port,
            vcores: all.threads,
            work_dir: Some(shuffles.path().display().to_string()),
            executor_heartbeat_interval_seconds: 1,
            grpc_max_decoding_message_size: MESSAGE_BYTES,
            grpc_max_encoding_message_size: MESSAGE_BYTES,
            // Ballista's own list lacks the array functions.
            override_function_registry: Some(Arc::new(
                (&SessionStateBuilder::new().with_default_features().build()).into(),
            )),
            memory_pool_size: Some(all.memory as u64 / 3),
            override_config_producer: Some(Arc::new(config)),
            override_logical_codec: Some(codec.clone()),
            override_physical_codec: Some(codec),
            ..ExecutorProcessConfig::default()
        };
        starting(flight);
        start_executor_process(Arc::new(config)).await.map_err(|cause| stopped("executor", cause))
    })
}
