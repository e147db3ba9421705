//! Serves a folder as S3 on loopback, for trying x147 by hand: `cargo run --example s3 FOLDER`.
//! It prints its URL. The credentials are the dummy ones in `e2e/s3_server.rs`.

#![allow(clippy::unwrap_used)]

#[path = "e2e/s3_server.rs"]
mod s3_server;

fn main() {
    println!("{}", s3_server::serve(std::env::args().nth(1).unwrap().as_ref()));
    loop {
        std::thread::park();
    }
}
