//! A request whose token has been checked, and the ways to read the rest of it.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Uri, header};
use bytes::Bytes;
use coroom_protocol::message::{Credentials, User};
use coroom_protocol::{Access, Code, Error, RoomName, check_label};
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::Problem;
use crate::auth::Caller;
use crate::doors::Doors;
use crate::gate::Visitor;
use crate::json_text;
use crate::model::{Grant, Header, Person};
use crate::workers::Task;

/// For the bodies that hold no document.
const SMALL_BODY_BYTES: usize = 256 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(120);

/// Describes the path of a room's routes for `/openapi.json`.
#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "only its description is used")]
pub struct RoomPath {
    /// Lower-case letters, digits, `_`, `.` or `-`, starting with a letter.
    kind: String,
    /// 1 to 256 characters. Percent-encode a `/`.
    id: String,
}

pub struct Query(Vec<(String, String)>);

impl Query {
    pub fn of(uri: &Uri) -> Self {
        Self(url::form_urlencoded::parse(uri.query().unwrap_or("").as_bytes()).into_owned().collect())
    }

    /// An empty value counts as none.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, value)| key == name && !value.is_empty()).map(|(_, value)| value.as_str())
    }

    pub fn get(&self, name: &'static str) -> Option<&str> {
        self.all(name).next()
    }

    pub fn number<T: FromStr>(&self, name: &'static str) -> Result<Option<T>, Problem> {
        self.get(name)
            .map(|text| {
                text.parse().map_err(|_| Problem::invalid(name, format!("`{name}` must be a whole number, 0 or more")))
            })
            .transpose()
    }

    /// The size of a page.
    pub fn limit(&self, default: u32) -> Result<u32, Problem> {
        const MOST: u32 = 1_000;
        let limit = self.number("limit")?.unwrap_or(default);
        if (1..=MOST).contains(&limit) {
            Ok(limit)
        } else {
            Err(Problem::invalid("limit", format!("`limit` must be 1 to {MOST}")))
        }
    }
}

/// In open mode a caller names itself with `?user=`.
pub fn caller_from(token: Option<String>, query: &Query, open: bool) -> Caller {
    let user = query.get("user").filter(|_| open).map(|id| User {
        tenant: query.get("tenant").map(String::from),
        id: id.into(),
        info: None,
    });
    Caller { token, user }
}

pub struct Api {
    pub doors: Arc<Doors>,
    pub visitor: Visitor,
    pub query: Query,
    pub headers: HeaderMap,
    /// Absent if the path is not UTF-8.
    path: Option<Vec<(String, String)>>,
}

impl FromRequestParts<Arc<Doors>> for Api {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, doors: &Arc<Doors>) -> Result<Self, Problem> {
        let query = Query::of(&parts.uri);
        let authorization =
            parts.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let token = authorization
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim().into());
        let visitor = doors.gate.authenticate(caller_from(token, &query, doors.open)).await;
        let visitor = visitor.map_err(|error| {
            if error.code == Code::Expired { Code::Unauthenticated.because(error.message) } else { error }
        })?;
        let path = RawPathParams::from_request_parts(parts, doors).await.ok();
        let path = path.map(|path| path.iter().map(|(name, value)| (name.into(), value.into())).collect());
        Ok(Self { doors: doors.clone(), visitor, query, headers: std::mem::take(&mut parts.headers), path })
    }
}

impl Api {
    pub fn person(&self) -> &Person {
        &self.visitor.identity.person
    }

    pub fn segment(&self, name: &str) -> Result<&str, Problem> {
        // An application that nests the relay may have parameters of its own further out.
        let found = self.path.iter().flatten().rfind(|(key, _)| key == name);
        found
            .map(|(_, value)| value.as_str())
            .ok_or_else(|| Problem::invalid(name, "the path is not percent-encoded UTF-8"))
    }

    pub fn user_segment(&self, name: &str) -> Result<&str, Problem> {
        let user = self.segment(name)?;
        check_label("the user id", user).map(|()| user).map_err(|error| Problem::in_field(name, error))
    }

    /// The room of the path.
    pub fn room(&self) -> Result<RoomName, Problem> {
        let (id, kind) = (self.segment("id")?, self.segment("kind")?);
        RoomName::new(kind, id)
            .map_err(|error| Problem::in_field(if RoomName::is_kind(kind) { "id" } else { "kind" }, error))
    }

    /// `Coroom-Secret` is percent-encoded, since a header cannot hold every secret.
    pub fn credentials(&self) -> Credentials {
        let secret = self
            .headers
            .get("coroom-secret")
            .map(|value| percent_encoding::percent_decode(value.as_bytes()).decode_utf8_lossy().into());
        let passes = self
            .headers
            .get_all("coroom-pass")
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|list| list.split(','));
        Credentials { secret, passes: passes.map(|pass| pass.trim().into()).collect() }
    }

    pub async fn grant(&self, room: RoomName, needed: Access) -> Result<Grant, Problem> {
        let grant = self
            .doors
            .gate
            .admit(&self.visitor, room.clone(), &self.credentials())
            .await
            .map_err(|error| hidden(&room, error))?;
        grant.require(needed)?;
        Ok(grant)
    }

    pub async fn admin_grant(&self) -> Result<Grant, Problem> {
        let room = self.room()?;
        if !self.visitor.identity.admin {
            let visible = self.doors.gate.access(&self.visitor, &room).await? > Access::None;
            return Err(if visible { not_admin() } else { no_such_room(&room) });
        }
        self.doors
            .gate
            .admit_admin(&self.visitor, room.clone(), &self.credentials())
            .await
            .map_err(|error| hidden(&room, error))
    }

    /// The row of a room that exists, and that the grant still holds for.
    pub async fn header(&self, grant: &Grant) -> Result<Header, Problem> {
        let name = &grant.room().name;
        let header = self.doors.store.header(grant.room()).await?.ok_or_else(|| no_such_room(name))?;
        grant.check_against(&header).map_err(|error| hidden(name, error))?;
        Ok(header)
    }

    /// Asks the room itself, wherever it is.
    pub async fn call(&self, grant: &Grant, call: crate::room::Call) -> Result<crate::room::Reply, Problem> {
        self.doors.router.call(grant, call).await.map_err(|error| hidden(&grant.room().name, error))
    }

    /// Waits for the tenant's turn at costly work. A client that leaves meanwhile costs nothing.
    pub async fn turn(&self) -> Result<tokio::sync::OwnedSemaphorePermit, Problem> {
        Ok(self.doors.work_queue.acquire(&self.person().tenant).await?)
    }

    /// Has one of the room's workers do `task`.
    pub async fn work<T: DeserializeOwned>(&self, grant: &Grant, task: Task) -> Result<T, Error> {
        self.doors.workers.run(Some(grant.room()), task).await
    }

    /// Whether the caller may see a user who is known only by their groups.
    pub fn sees(&self, user: &str, groups: &[String]) -> bool {
        let other = Person { tenant: self.person().tenant.clone(), groups: groups.to_vec(), ..Person::new(user) };
        self.doors.visibility.shows(self.person(), &other)
    }
}

/// A refusal to enter looks the same as a room that is not there.
fn hidden(room: &RoomName, error: Error) -> Problem {
    if error.code == Code::Forbidden { no_such_room(room) } else { error.into() }
}

pub fn no_such_room(room: &RoomName) -> Problem {
    Code::NotFound.because(format!("there is no room {room}, or the token does not cover it")).into()
}

pub fn not_admin() -> Problem {
    Code::Forbidden.because("that needs a token with `admin`").into()
}

pub async fn read_body(body: Body, limit: usize) -> Result<Bytes, Problem> {
    use futures_util::StreamExt;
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
    tokio::time::timeout(BODY_TIMEOUT, reading)
        .await
        .map_err(|_| Problem::conflict(408, "the request's body did not arrive in time"))??;
    Ok(bytes.into())
}

/// A small JSON object. No body at all is the same as `{}`.
pub async fn read_object<T: DeserializeOwned>(body: Body) -> Result<T, Problem> {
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
