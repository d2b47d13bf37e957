//! `coroom-relay health`, for an image that has no curl.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use clap::Args;

use super::listener::{DEFAULT_ADDRESS, address};
use crate::model::StartError;

const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Options {
    /// Where the relay listens
    #[arg(long, env = "COROOM_LISTEN", default_value = DEFAULT_ADDRESS, value_name = "HOST:PORT", value_parser = address)]
    listen: SocketAddr,
}

pub fn run(options: &Options) -> Result<(), StartError> {
    let mut address = options.listen;
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    let ask = || {
        let (mut stream, mut answer) = (TcpStream::connect_timeout(&address, TIMEOUT)?, String::new());
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.write_all(b"GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")?;
        stream.take(4096).read_to_string(&mut answer).map(|_| answer)
    };
    match ask() {
        Ok(answer) if answer.starts_with("HTTP/1.1 200") => Ok(()),
        Ok(answer) => {
            Err(StartError::new(format!("the relay is not ready: {}", answer.lines().last().unwrap_or_default())))
        }
        Err(cause) => Err(StartError::new(format!("no relay answers at {address}: {cause}"))),
    }
}
