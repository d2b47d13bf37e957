//! The relay's own requests: to key sets, the application's auth endpoint and webhook receivers.

use std::time::Duration;

use crate::model::StartError;

/// Makes TLS usable by Redis, OTLP and HTTP clients, unless the application has chosen its own provider.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone and is what sqlx uses"
)]
pub fn install_tls() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// A client for one configured URL. It follows no redirect, so a token goes only where it was meant to.
pub fn client(flag: &str, url: &str, timeout: Duration) -> Result<(reqwest::Client, url::Url), StartError> {
    install_tls();
    let url = url::Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or_else(|| StartError::new(format!("{flag} must be an http:// or https:// URL")))?;
    let builder = reqwest::Client::builder().timeout(timeout).redirect(reqwest::redirect::Policy::none());
    let client = builder.user_agent(concat!("coroom-relay/", env!("CARGO_PKG_VERSION"))).build();
    Ok((
        client.map_err(|cause| StartError::new(format!("cannot set up requests to {flag}: {}", describe(cause))))?,
        url,
    ))
}

/// The body of a successful answer, of at most 1 MiB.
pub async fn body(response: reqwest::Response) -> Result<Vec<u8>, String> {
    let (mut response, mut body) = (response, Vec::new());
    if !response.status().is_success() {
        return Err(format!("it answered {}", response.status()));
    }
    while let Some(chunk) = response.chunk().await.map_err(describe)? {
        body.extend_from_slice(&chunk);
        if body.len() > 1 << 20 {
            return Err("its answer is over 1 MiB".into());
        }
    }
    Ok(body)
}

/// The root cause, without the URL, which may hold a secret.
pub fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
