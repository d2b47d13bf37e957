//! A request's query string.

use std::str::FromStr;

use axum::http::Uri;
use coroom_protocol::message::User;

use crate::auth::Caller;
use crate::operations::{OperationError, OperationResult};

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

    pub fn number<T: FromStr>(&self, name: &'static str) -> OperationResult<Option<T>> {
        self.get(name)
            .map(|text| {
                text.parse()
                    .map_err(|_| OperationError::invalid(name, format!("`{name}` must be a whole number, 0 or more")))
            })
            .transpose()
    }
}

/// In open mode a caller names itself with `?user=`.
pub fn caller_from(token: Option<String>, query: &Query, open_mode: bool) -> Caller {
    let user = query.get("user").filter(|_| open_mode).map(|id| User {
        tenant: query.get("tenant").map(String::from),
        id: id.into(),
        info: None,
    });
    Caller { token, user }
}
