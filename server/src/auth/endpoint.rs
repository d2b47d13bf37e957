//! `--auth-url`: the application decides each connection and each join.

use std::time::Duration;

use async_trait::async_trait;
use coroom_protocol::{Access, Code, Error, RoomName};
use reqwest::StatusCode;
use serde_json::{Map, Value, json};

use super::{Authorizer, Caller, Claims, Identity, Tokens};
use crate::model::StartError;
use crate::{clock, https};

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Endpoint {
    client: reqwest::Client,
    url: url::Url,
    /// When present these say who the caller is, and the application is asked only about rooms.
    tokens: Option<Tokens>,
}

impl Endpoint {
    pub fn new(url: &str, tokens: Option<Tokens>) -> Result<Self, StartError> {
        let (client, url) = https::client("--auth-url", url, TIMEOUT)?;
        Ok(Self { client, url, tokens: tokens.map(Tokens::for_identity_only) })
    }

    /// `None` when the application refuses.
    async fn ask(&self, caller: &Caller, question: Value) -> Result<Option<Map<String, Value>>, Error> {
        let token = caller.require_token()?;
        if !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(
                Code::Unauthenticated.because("the token is not valid: it holds spaces or characters outside ASCII")
            );
        }
        let request = self.client.post(self.url.clone()).bearer_auth(token).json(&question);
        let response = request.send().await.map_err(|cause| failed(https::describe(cause)))?;
        match response.status() {
            StatusCode::UNAUTHORIZED => Err(refused()),
            StatusCode::FORBIDDEN | StatusCode::NOT_FOUND => Ok(None),
            _ => serde_json::from_slice(&https::body(response).await.map_err(failed)?).map(Some).map_err(failed),
        }
    }
}

#[async_trait]
impl Authorizer for Endpoint {
    async fn authenticate(&self, caller: &Caller) -> Result<Identity, Error> {
        if let Some(tokens) = &self.tokens {
            return tokens.authenticate(caller).await;
        }
        let mut claims = self.ask(caller, json!({ "room": null })).await?.ok_or_else(refused)?;
        claims.insert("rooms".into(), json!({}));
        let identity = Identity::from(serde_json::from_value::<Claims>(claims.into()).map_err(failed)?);
        Ok(Identity { issued_at: identity.issued_at.or(Some(clock::wall())), ..identity })
    }

    async fn access(&self, caller: &Caller, identity: &Identity, room: &RoomName) -> Result<Access, Error> {
        let person = &identity.person;
        let question =
            json!({ "room": room, "kind": room.kind(), "id": room.id(), "tenant": person.tenant, "sub": person.user });
        let Some(mut answer) = self.ask(caller, question).await? else { return Ok(Access::None) };
        serde_json::from_value(answer.remove("access").unwrap_or_default())
            .map_err(|_| failed("its answer has no valid `access`"))
    }
}

fn refused() -> Error {
    Code::Unauthenticated.because("the application refused the token")
}

fn failed(cause: impl std::fmt::Display) -> Error {
    tracing::warn!(%cause, "the auth endpoint failed");
    Code::Unavailable.because("the application's auth endpoint is not answering properly: try again shortly")
}
