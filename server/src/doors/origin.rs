//! Which pages and hosts may reach the relay at all.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::Response;
use coroom_protocol::{Code, Error};
use url::{Host, Url};

use super::Doors;
use super::http::Problem;

pub async fn guard(State(doors): State<Arc<Doors>>, request: Request, next: Next) -> Result<Response, Problem> {
    let host = request
        .headers()
        .get(header::HOST)
        .and_then(|host| host.to_str().ok())
        .or(request.uri().authority().map(|host| host.as_str()));
    check(&doors, request.headers(), host.unwrap_or(""))?;
    Ok(next.run(request).await)
}

fn check(doors: &Doors, headers: &HeaderMap, host: &str) -> Result<(), Error> {
    // A proxy, or a name that an attacker points at 127.0.0.1, would put an open relay on the internet.
    if doors.open_mode
        && (!is_local(&format!("http://{host}")) || headers.keys().any(|name| is_forwarding(name.as_str())))
    {
        return Err(Code::Forbidden.because("this relay is in open mode, and answers only direct requests to localhost: start it with --secret to serve others"));
    }
    let Some(origin) = headers.get(header::ORIGIN).map(|origin| origin.to_str().unwrap_or("")) else { return Ok(()) };
    let allowed = match doors.config.allow_origins.as_slice() {
        [] => !doors.open_mode || is_local(origin),
        listed => {
            let own = origin.split_once("://").is_some_and(|(_, rest)| rest == host);
            own || listed.iter().any(|entry| entry == "*" || canonical_origin(entry).as_deref() == Some(origin))
        }
    };
    if allowed {
        Ok(())
    } else {
        Err(Code::Forbidden.because("this page's origin is not allowed: add it with --allow-origin"))
    }
}

/// An origin as browsers write it, or `None` if the text is something else.
pub fn canonical_origin(text: &str) -> Option<String> {
    let url =
        Url::parse(text).ok().filter(|url| url.has_host() && matches!(&url[url::Position::BeforePath..], "" | "/"))?;
    Some(url[..url::Position::BeforePath].into())
}

fn is_local(origin: &str) -> bool {
    Url::parse(origin).is_ok_and(|url| match url.host() {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    })
}

fn is_forwarding(header: &str) -> bool {
    header.starts_with("x-forwarded-")
        || matches!(header, "forwarded" | "via" | "x-real-ip" | "cf-connecting-ip" | "true-client-ip")
}
