//! A user's status, apart from any room: online, away or offline, unless they have chosen otherwise.

use coroom_protocol::{Error, Millis, check_label};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Requester;
use super::error::{Input, OperationError, OperationResult};
use super::request_rates::RequestKind;
use crate::clock;
use crate::cluster::Activity;
use crate::model::StatusOverride;

const AWAY_AFTER_MS: Millis = 3 * 60_000;
const LONGEST_OVERRIDE_MS: Millis = 7 * 24 * 60 * 60_000;
/// A caller's clock may be a little ahead when it asks for the full seven days.
const CLOCK_SLACK_MS: Millis = 60_000;
const LARGEST_BATCH: usize = 200;

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Online,
    Away,
    Busy,
    DoNotDisturb,
    Offline,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Choice {
    Available,
    Busy,
    DoNotDisturb,
    AppearOffline,
}

pub struct StatusReport {
    pub user: String,
    pub status: Status,
    /// Absent when offline.
    pub last_seen: Option<Millis>,
    /// The user's choice, and when it ends. Both are given only to the user themselves.
    pub choice: Option<Choice>,
    pub choice_ends_at: Option<Millis>,
}

impl Requester {
    pub async fn own_status(&self) -> OperationResult<StatusReport> {
        self.charge(RequestKind::Read)?;
        self.own_report().await
    }

    /// Takes the choice, and when it ends unless that is as late as it may.
    pub async fn set_override(&self, input: impl Input<(Choice, Option<Millis>)>) -> OperationResult<StatusReport> {
        self.charge(RequestKind::Write)?;
        let (choice, ends_at) = input.await?;
        let now = clock::wall();
        let latest = now + LONGEST_OVERRIDE_MS;
        let ends_at = ends_at.unwrap_or(latest);
        if ends_at <= now || ends_at > latest + CLOCK_SLACK_MS {
            return Err(OperationError::invalid(
                "untilUtc",
                "`untilUtc` must be in the future, and at most 7 days from now",
            ));
        }
        let status = serde_json::json!(choice).as_str().unwrap_or_default().into();
        let chosen = StatusOverride { user: self.person().user.clone(), status, ends_at: ends_at.min(latest) };
        self.services.store.set_override(&self.person().tenant, &chosen).await?;
        self.record_activity(0).await?;
        self.own_report().await
    }

    pub async fn clear_override(&self) -> OperationResult<StatusReport> {
        self.charge(RequestKind::Write)?;
        self.services.store.clear_override(&self.person().tenant, &self.person().user).await?;
        self.own_report().await
    }

    /// Keeps the caller online without a connection. `idle_seconds` is how long ago they last did anything.
    pub async fn poll_status(&self, idle_seconds: impl Input<Option<f64>>) -> OperationResult<StatusReport> {
        self.charge(RequestKind::Heartbeat)?;
        let idle_seconds = idle_seconds.await?.unwrap_or(0.0);
        if idle_seconds < 0.0 {
            return Err(OperationError::invalid("idleSeconds", "`idleSeconds` must be 0 or more"));
        }
        self.record_activity((idle_seconds * 1000.0) as Millis).await?;
        self.own_report().await
    }

    /// A user who is unknown or hidden is offline.
    pub async fn user_status(&self, user: impl Input<String>) -> OperationResult<StatusReport> {
        self.charge(RequestKind::Read)?;
        let user = user.await?;
        check_label("the user id", &user).map_err(|error| OperationError::in_field("id", error))?;
        Ok(self.report(&user).await?.without_choice())
    }

    /// In the order asked for.
    pub async fn user_statuses(&self, users: impl Input<Vec<String>>) -> OperationResult<Vec<StatusReport>> {
        self.charge(RequestKind::Read)?;
        let users = users.await?;
        if users.len() > LARGEST_BATCH {
            let message = format!("`userIds` has {} ids: ask for {LARGEST_BATCH} at a time", users.len());
            return Err(OperationError::invalid("userIds", message));
        }
        for user in &users {
            check_label("one of `userIds`", user).map_err(|error| OperationError::in_field("userIds", error))?;
        }
        Ok(self.reports(&users).await?.into_iter().map(StatusReport::without_choice).collect())
    }

    async fn record_activity(&self, idle: Millis) -> Result<(), Error> {
        let (now, ttl) = (clock::now(), clock::millis(self.services.config.presence_ttl));
        let groups = self.person().groups.clone();
        let activity = Activity { seen_at: now, active_at: now.saturating_sub(idle), until: now + ttl, groups };
        self.services.ownership.record_activity(self.person(), activity).await
    }

    async fn own_report(&self) -> OperationResult<StatusReport> {
        self.report(&self.person().user).await
    }

    async fn report(&self, user: &str) -> OperationResult<StatusReport> {
        Ok(self.reports(&[user.into()]).await?.pop().unwrap_or_else(|| StatusReport::new(user, None, None)))
    }

    async fn reports(&self, users: &[String]) -> OperationResult<Vec<StatusReport>> {
        let tenant = &self.person().tenant;
        let activities = self.services.ownership.activity(tenant, users).await?;
        let overrides = self.services.store.overrides(tenant, users, clock::wall()).await?;
        let reports = users.iter().zip(activities).map(|(user, activity)| {
            let visible = activity.filter(|activity| self.sees(user, &activity.groups));
            StatusReport::new(user, visible, overrides.iter().find(|chosen| chosen.user == *user))
        });
        Ok(reports.collect())
    }
}

impl StatusReport {
    /// No choice makes someone who has gone look present.
    fn new(user: &str, activity: Option<Activity>, chosen: Option<&StatusOverride>) -> Self {
        let choice = chosen.and_then(|chosen| serde_json::from_value(chosen.status.as_str().into()).ok());
        let status = match (&activity, choice) {
            (None, _) | (_, Some(Choice::AppearOffline)) => Status::Offline,
            (_, Some(Choice::Busy)) => Status::Busy,
            (_, Some(Choice::DoNotDisturb)) => Status::DoNotDisturb,
            (Some(activity), None) if clock::now() >= activity.active_at + AWAY_AFTER_MS => Status::Away,
            (_, Some(Choice::Available) | None) => Status::Online,
        };
        let last_seen = activity.filter(|_| status != Status::Offline).map(|activity| activity.seen_at);
        Self { user: user.into(), status, last_seen, choice, choice_ends_at: chosen.map(|chosen| chosen.ends_at) }
    }

    fn without_choice(self) -> Self {
        Self { choice: None, choice_ends_at: None, ..self }
    }
}
