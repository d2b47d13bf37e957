//! A user's status, apart from any room: online, away or offline, unless they have chosen otherwise.

use axum::Json;
use axum::body::Body;
use chrono::{DateTime, FixedOffset};
use coroom_protocol::{Millis, check_label};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::request::{Api, read_object};
use crate::clock;
use crate::cluster::Activity;
use crate::model::StatusOverride;

const AWAY_AFTER_MS: Millis = 3 * 60_000;
const LONGEST_OVERRIDE_MS: Millis = 7 * 24 * 60 * 60_000;
/// A caller's clock may be a little ahead when it asks for the full seven days.
const CLOCK_SLACK_MS: Millis = 60_000;
const BATCH: usize = 200;

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Status {
    Online,
    Away,
    Busy,
    DoNotDisturb,
    Offline,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Choice {
    Available,
    Busy,
    DoNotDisturb,
    AppearOffline,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserStatus {
    user_id: String,
    status: Status,
    /// Null when offline.
    #[schema(format = DateTime)]
    last_seen_utc: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct MyStatus {
    #[serde(flatten)]
    shown: UserStatus,
    r#override: Option<Choice>,
    #[schema(format = DateTime)]
    override_until_utc: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewOverride {
    status: Choice,
    /// At most seven days ahead, which is also the default.
    #[schema(value_type = Option<String>, format = DateTime)]
    until_utc: Option<DateTime<FixedOffset>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Poll {
    /// How long ago the user last did anything. The default is 0.
    idle_seconds: Option<f64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Batch {
    /// At most 200.
    user_ids: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Statuses {
    /// In the order asked for.
    users: Vec<UserStatus>,
}

/// The caller's status
#[utoipa::path(get, path = "/presence/my", tag = "status", responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn get_my_status(api: Api) -> Result<Json<MyStatus>, Problem> {
    api.doors.allowances.reads.check(api.person()).map_err(Problem::too_many_requests)?;
    mine(&api).await
}

/// Choose a status for a while
#[utoipa::path(put, path = "/presence/my", tag = "status", request_body = NewOverride,
    responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn set_override(api: Api, body: Body) -> Result<Json<MyStatus>, Problem> {
    api.doors.allowances.writes.check(api.person()).map_err(Problem::too_many_requests)?;
    let (NewOverride { status, until_utc }, now) = (read_object(body).await?, clock::wall());
    let longest = now + LONGEST_OVERRIDE_MS;
    let ends_at = until_utc.map_or(longest, |until| until.timestamp_millis().max(0) as Millis);
    if ends_at <= now || ends_at > longest + CLOCK_SLACK_MS {
        return Err(Problem::invalid("untilUtc", "`untilUtc` must be in the future, and at most 7 days from now"));
    }
    let status = serde_json::json!(status).as_str().unwrap_or_default().into();
    let chosen = StatusOverride { user: api.person().user.clone(), status, ends_at: ends_at.min(longest) };
    api.doors.store.set_override(&api.person().tenant, &chosen).await?;
    touch(&api, 0).await
}

/// Go back to the automatic status
#[utoipa::path(delete, path = "/presence/my/override", tag = "status", responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn clear_override(api: Api) -> Result<Json<MyStatus>, Problem> {
    api.doors.allowances.writes.check(api.person()).map_err(Problem::too_many_requests)?;
    api.doors.store.clear_override(&api.person().tenant, &api.person().user).await?;
    mine(&api).await
}

/// Stay online without a socket
#[utoipa::path(post, path = "/presence/my/poll", tag = "status", request_body = Option<Poll>,
    responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn poll(api: Api, body: Body) -> Result<Json<MyStatus>, Problem> {
    api.doors.allowances.heartbeats.check(api.person()).map_err(Problem::too_many_requests)?;
    match read_object::<Poll>(body).await?.idle_seconds.unwrap_or(0.0) {
        idle if idle < 0.0 => Err(Problem::invalid("idleSeconds", "`idleSeconds` must be 0 or more")),
        idle => touch(&api, (idle * 1000.0) as Millis).await,
    }
}

/// Another user's status
#[utoipa::path(get, path = "/presence/users/{id}", tag = "status", params(("id" = String, Path)),
    responses((status = 200, description = "Offline if unknown or hidden", body = UserStatus)))]
pub async fn get_status(api: Api) -> Result<Json<Option<UserStatus>>, Problem> {
    api.doors.allowances.reads.check(api.person()).map_err(Problem::too_many_requests)?;
    Ok(Json(look_up(&api, &[api.user_segment("id")?.into()]).await?.pop().map(|found| found.shown)))
}

/// Several users' status
#[utoipa::path(post, path = "/presence/users/batch", tag = "status", request_body = Batch,
    responses((status = 200, description = "Offline if unknown or hidden", body = Statuses)))]
pub async fn get_statuses(api: Api, body: Body) -> Result<Json<Statuses>, Problem> {
    api.doors.allowances.reads.check(api.person()).map_err(Problem::too_many_requests)?;
    let Batch { user_ids } = read_object(body).await?;
    if user_ids.len() > BATCH {
        return Err(Problem::invalid(
            "userIds",
            format!("`userIds` has {} ids: ask for {BATCH} at a time", user_ids.len()),
        ));
    }
    user_ids
        .iter()
        .try_for_each(|user| check_label("one of `userIds`", user))
        .map_err(|error| Problem::in_field("userIds", error))?;
    Ok(Json(Statuses { users: look_up(&api, &user_ids).await?.into_iter().map(|found| found.shown).collect() }))
}

async fn touch(api: &Api, idle: Millis) -> Result<Json<MyStatus>, Problem> {
    let (now, ttl) = (clock::now(), clock::millis(api.doors.config.presence_ttl));
    let activity = Activity {
        seen_at: now,
        active_at: now.saturating_sub(idle),
        until: now + ttl,
        groups: api.person().groups.clone(),
    };
    api.doors.ownership.record_activity(api.person(), activity).await?;
    mine(api).await
}

async fn mine(api: &Api) -> Result<Json<MyStatus>, Problem> {
    let user = &api.person().user;
    Ok(Json(look_up(api, std::slice::from_ref(user)).await?.pop().unwrap_or_else(|| judge(user, None, None))))
}

async fn look_up(api: &Api, users: &[String]) -> Result<Vec<MyStatus>, Problem> {
    let tenant = &api.person().tenant;
    let activities = api.doors.ownership.activity(tenant, users).await?;
    let overrides = api.doors.store.overrides(tenant, users, clock::wall()).await?;
    let judged = users.iter().zip(activities).map(|(user, activity)| {
        judge(
            user,
            activity.filter(|activity| api.sees(user, &activity.groups)),
            overrides.iter().find(|chosen| chosen.user == *user),
        )
    });
    Ok(judged.collect())
}

/// No choice makes someone who has gone look present.
fn judge(user: &str, activity: Option<Activity>, chosen: Option<&StatusOverride>) -> MyStatus {
    let choice = chosen.and_then(|chosen| serde_json::from_value(chosen.status.as_str().into()).ok());
    let status = match (&activity, choice) {
        (None, _) | (_, Some(Choice::AppearOffline)) => Status::Offline,
        (_, Some(Choice::Busy)) => Status::Busy,
        (_, Some(Choice::DoNotDisturb)) => Status::DoNotDisturb,
        (Some(activity), None) if clock::now() >= activity.active_at + AWAY_AFTER_MS => Status::Away,
        (_, Some(Choice::Available) | None) => Status::Online,
    };
    let last_seen_utc = activity.filter(|_| status != Status::Offline).map(|activity| clock::iso(activity.seen_at));
    let shown = UserStatus { user_id: user.into(), status, last_seen_utc };
    MyStatus { shown, r#override: choice, override_until_utc: chosen.map(|chosen| clock::iso(chosen.ends_at)) }
}
