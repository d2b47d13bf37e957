//! What a token says.

use std::collections::BTreeMap;
use std::sync::Arc;

use coroom_protocol::{Access, DEFAULT_TENANT, Millis};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Number, Value};

use super::Identity;
use crate::model::Person;

#[derive(Debug, Serialize, Deserialize)]
pub struct Claims {
    pub sub: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<String>,
    /// Seconds since 1970, which some issuers write with a fraction.
    pub exp: Option<Number>,
    pub iat: Option<Number>,
    pub rooms: BTreeMap<String, Access>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub info: Option<Map<String, Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sees: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub admin: bool,
}

impl From<Claims> for Identity {
    fn from(claims: Claims) -> Self {
        let millis = |seconds: Number| (seconds.as_f64().unwrap_or(0.0) * 1000.0) as Millis;
        let person = Person {
            tenant: claims.tenant.unwrap_or_else(|| DEFAULT_TENANT.into()),
            user: claims.sub,
            info: Value::Object(claims.info.unwrap_or_default()).to_string(),
            groups: claims.groups.unwrap_or_default(),
            sees: claims.sees,
        };
        let (issued_at, expires_at) = (claims.iat.map(millis), claims.exp.map(millis));
        Self { person: Arc::new(person), rooms: claims.rooms, admin: claims.admin, issued_at, expires_at }
    }
}
