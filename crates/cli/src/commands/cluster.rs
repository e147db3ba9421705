//! `x147 cluster`.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};

use x147_cluster::{ExecutorOptions, SchedulerOptions, run_executor, run_scheduler};
use x147_core::time::{Duration, SECOND};

use crate::context::{self, Context};
use crate::failure::{Failure, Result};
use crate::output;

/// Run a node of a Ballista cluster, for `run`, `sql` and `report` to use with --cluster
#[derive(clap::Args)]
#[command(after_help = "Example:\n  x147 cluster scheduler --listen 127.0.0.1:50050")]
pub struct Arguments {
    #[command(subcommand)]
    node: Node,
}

#[derive(clap::Subcommand)]
enum Node {
    /// Take jobs and share them among executors
    #[command(after_help = "Example:\n  x147 cluster scheduler --listen 127.0.0.1:50050")]
    Scheduler {
        /// Port 0 takes any that is free
        #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050", value_parser = socket)]
        listen: SocketAddr,
        /// The host name by which executors reach this node [default: the address that it listens on]
        #[arg(long, value_name = "HOST")]
        advertise: Option<String>,
        /// Run an executor's tasks again once it has been silent this long
        #[arg(long, value_name = "DURATION", default_value = "30s")]
        executor_timeout: Duration,
    },
    /// Do a scheduler's tasks, one on each thread
    #[command(
        after_help = "Example:\n  x147 cluster executor --scheduler 127.0.0.1:50050 --threads 8"
    )]
    Executor {
        /// The scheduler, which must be running
        #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050", value_parser = context::address)]
        scheduler: String,
        /// The address to listen on
        #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
        listen: IpAddr,
        /// Use this port and the next [default: any two that are free]
        #[arg(long)]
        port: Option<u16>,
        /// The host name by which others reach this node [default: its address]
        #[arg(long, value_name = "HOST")]
        advertise: Option<String>,
    },
}

fn socket(text: &str) -> std::result::Result<SocketAddr, String> {
    let mut found = context::address(text)?.to_socket_addrs().map_err(|cause| cause.to_string())?;
    found.next().ok_or_else(|| "that host has no address".into())
}

fn announce(node: &str, address: SocketAddr) {
    if !address.ip().is_loopback() {
        output::warn(
            "Ballista has no authentication or encryption: anyone who can reach this port can read and write files as this process. Keep it on a private network",
        );
    }
    output::tell(node, &format!("listening on {address}"));
}

pub fn run(arguments: Arguments, context: &Context) -> Result {
    Ok(match arguments.node {
        Node::Scheduler { listen, advertise: None, .. } if listen.ip().is_unspecified() => {
            return Err(Failure::Usage(format!(
                "executors cannot call back to {listen}; add --advertise with this machine's name"
            )));
        }
        Node::Scheduler { executor_timeout, .. } if executor_timeout < 3 * SECOND => {
            return Err(Failure::Usage("--executor-timeout must be at least 3s".into()));
        }
        Node::Scheduler { listen, advertise, executor_timeout } => {
            let executor_timeout =
                std::time::Duration::from_micros(executor_timeout.micros().unsigned_abs());
            run_scheduler(&SchedulerOptions { listen, advertise, executor_timeout }, |address| {
                announce("scheduler", address)
            })
        }
        Node::Executor { scheduler, listen, port, advertise } => {
            let options = ExecutorOptions {
                scheduler,
                listen,
                port,
                advertise,
                resources: context.resources(),
            };
            run_executor(&options, |address| announce("executor", address))
        }
    }?)
}
