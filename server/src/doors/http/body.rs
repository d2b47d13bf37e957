//! Reading a request's body, within a size and a time.

use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use coroom_protocol::Code;
use futures_util::StreamExt;
use serde::de::DeserializeOwned;

use crate::json_text;
use crate::operations::{OperationError, OperationResult};

/// For the bodies that hold no document.
const SMALL_BODY_BYTES: usize = 256 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(120);

pub async fn read_body(body: Body, limit: usize) -> OperationResult<Bytes> {
    let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
    let reading = async {
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| Code::Invalid.because("the request's body broke off"))?;
            if bytes.len() + chunk.len() > limit {
                return Err(Code::TooLarge.because(format!("the request's body is over the limit of {limit} bytes")));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(())
    };
    tokio::time::timeout(BODY_TIMEOUT, reading).await.map_err(|_| OperationError::InputTimedOut)??;
    Ok(bytes.into())
}

/// A small JSON object. No body at all is the same as `{}`.
pub async fn read_object<T: DeserializeOwned>(body: Body) -> OperationResult<T> {
    let bytes = read_body(body, SMALL_BODY_BYTES).await?;
    let bytes = if bytes.trim_ascii().is_empty() { b"{}" } else { &bytes[..] };
    // serde would also fill a struct from an array.
    json_text::parse::<serde_json::Map<_, _>>(bytes)?;
    Ok(json_text::parse(bytes)?)
}

/// Tells a field that is `null` from one that is absent.
pub fn present<'de, T: serde::Deserialize<'de>, D: serde::Deserializer<'de>>(field: D) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}
