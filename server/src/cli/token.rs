//! `coroom-relay token`.

use std::time::Duration;

use clap::Args;
use coroom_protocol::{Access, RoomName};
use serde_json::{Map, Value};

use super::secrets::Secret;
use crate::auth::{self, Claims, Identity};
use crate::clock;
use crate::model::StartError;

#[derive(Args)]
pub struct Options {
    /// The user's id
    #[arg(long)]
    user: String,
    /// The tenant [default: global]
    #[arg(long)]
    tenant: Option<String>,
    /// A room or prefix, and none, watch, join, read or write; such as 'board/*=write'. Repeatable
    #[arg(long, value_name = "PATTERN=ACCESS", value_parser = room_rule)]
    room: Vec<(String, Access)>,
    /// Allow the administration routes of the tenant
    #[arg(long)]
    admin: bool,
    /// How long the token lasts
    #[arg(long, default_value = "1h", value_parser = humantime::parse_duration)]
    ttl: Duration,
    /// The name that peers see
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    secret: Secret,
}

fn room_rule(text: &str) -> Result<(String, Access), String> {
    let (pattern, access) = text.rsplit_once('=').ok_or("write it as PATTERN=ACCESS, such as 'board/*=write'")?;
    let access =
        serde_json::from_value(access.into()).map_err(|_| "the access must be none, watch, join, read or write")?;
    let prefix = pattern.strip_suffix('*');
    if prefix.unwrap_or(pattern).contains('*') {
        return Err("`*` may stand only at the end of a pattern".into());
    }
    let example =
        prefix.map_or(
            pattern.into(),
            |prefix| if prefix.contains('/') { format!("{prefix}x") } else { format!("{prefix}x/x") },
        );
    RoomName::parse(&example).map(|_| (pattern.into(), access)).map_err(|error| error.message)
}

pub fn run(options: Options) -> Result<(), StartError> {
    let secret = options
        .secret
        .read()?
        .ok_or_else(|| StartError::new("a token needs the relay's secret: set COROOM_SECRET, or pass --secret"))?;
    let now = clock::wall() / 1000;
    let claims = Claims {
        sub: options.user,
        tenant: options.tenant,
        exp: Some(now.saturating_add(options.ttl.as_secs()).into()),
        iat: Some(now.into()),
        rooms: options.room.into_iter().collect(),
        info: options.name.map(|name| Map::from_iter([("name".into(), Value::from(name))])),
        groups: None,
        sees: None,
        admin: options.admin,
    };
    let token = auth::sign(&claims, &secret)?;
    Identity::from(claims).check(None).map_err(StartError::new)?;
    println!("{token}");
    Ok(())
}
