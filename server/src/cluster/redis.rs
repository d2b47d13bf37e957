//! Several nodes: leases, user activity and the backplane's transport, all in Redis.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Weak};
use std::time::Duration;

use async_trait::async_trait;
use coroom_protocol::{Code, Error, Millis, frame};
use parking_lot::Mutex;
use redis::aio::{ConnectionManager, ConnectionManagerConfig, PubSub};
use redis::{RedisError, Script};
use tokio_util::sync::CancellationToken;

use super::{Activity, Lease, NodeId, Ownership};
use crate::model::{Person, RoomKey};
use crate::{clock, https};

const LEASE_MS: Millis = 10_000;
const RENEW_EVERY: Duration = Duration::from_secs(1);
/// A node gives its rooms up this long after its last renewal, well before its leases end. So when Redis loses its
/// data, waiting this long is enough to be sure that no old owner is still at work.
const VALID_MS: Millis = 4_000;
const TIMEOUT: Duration = Duration::from_secs(2);
const KEYS_PER_SCRIPT: usize = 500;

/// Present until Redis loses its data.
const MARKER_KEY: &str = "coroom:memory";
/// While present, no room may be claimed.
const PAUSE_KEY: &str = "coroom:pause";

const DETECT_DATA_LOSS: &str =
    "if redis.call('SET', KEYS[1], 1, 'NX') then redis.call('SET', KEYS[2], 1, 'PX', ARGV[3]) end";

static CLAIM: LazyLock<Script> = LazyLock::new(|| {
    Script::new(&format!(
        "{DETECT_DATA_LOSS}
         if redis.call('EXISTS', KEYS[2]) == 1 then return 0 end
         if redis.call('SET', KEYS[3], ARGV[1], 'NX', 'PX', ARGV[2]) then return 1 end
         if redis.call('GET', KEYS[3]) == ARGV[1] then return redis.call('PEXPIRE', KEYS[3], ARGV[2]) end
         return 0"
    ))
});

/// A lease that Redis has forgotten is put back during the pause, when nobody else can have claimed it.
static RENEW: LazyLock<Script> = LazyLock::new(|| {
    Script::new(&format!(
        "{DETECT_DATA_LOSS}
         local paused, kept = redis.call('EXISTS', KEYS[2]) == 1, {{}}
         for i = 3, #KEYS do
           local owner = redis.call('GET', KEYS[i])
           kept[i - 2] = (owner == ARGV[1] or (paused and not owner)) and redis.call('SET', KEYS[i], ARGV[1], 'PX', ARGV[2]) and 1 or 0
         end
         return kept"
    ))
});

static RELEASE: LazyLock<Script> =
    LazyLock::new(|| Script::new("return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('DEL', KEYS[1]) or 0"));

static RECORD_ACTIVITY: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "local known = redis.call('HGET', KEYS[1], 'active')
         redis.call('HSET', KEYS[1], 'record', ARGV[1], 'active', known and tonumber(known) > tonumber(ARGV[2]) and known or ARGV[2])
         return redis.call('PEXPIRE', KEYS[1], ARGV[3])",
    )
});

pub struct Redis {
    node: NodeId,
    client: redis::Client,
    connection: ConnectionManager,
    leases: Mutex<HashMap<Vec<u8>, CancellationToken>>,
    valid_until: Arc<AtomicU64>,
}

impl Redis {
    pub async fn connect(url: &str) -> Result<Arc<Self>, RedisError> {
        https::install_tls();
        let client = redis::Client::open(url)?;
        let config = ConnectionManagerConfig::new()
            .set_number_of_retries(0)
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        let mut connection = ConnectionManager::new_with_config(client.clone(), config).await?;
        let valid_until = Arc::new(AtomicU64::new(clock::now() + VALID_MS));
        redis::cmd("SET").arg(MARKER_KEY).arg(1).exec_async(&mut connection).await?;
        let this = Arc::new(Self { node: rand::random(), client, connection, leases: Mutex::default(), valid_until });
        tokio::spawn(keep_renewing(Arc::downgrade(&this)));
        Ok(this)
    }

    /// Whether the node was listening.
    pub async fn publish(&self, node: NodeId, packet: &[u8]) -> bool {
        let listeners =
            redis::cmd("PUBLISH").arg(channel(node)).arg(packet).query_async::<u32>(&mut self.connection.clone()).await;
        listeners.is_ok_and(|listeners| listeners > 0)
    }

    /// Listens for the packets sent to this node.
    pub async fn subscribe(&self) -> Result<PubSub, RedisError> {
        let subscribing = async {
            let mut subscription = self.client.get_async_pubsub().await?;
            subscription.subscribe(channel(self.node)).await.map(|()| subscription)
        };
        tokio::time::timeout(TIMEOUT, subscribing)
            .await
            .unwrap_or_else(|_| Err(std::io::Error::from(std::io::ErrorKind::TimedOut).into()))
    }

    fn lease_script<'a>(&self, script: &'a Script, rooms: &[Vec<u8>]) -> redis::ScriptInvocation<'a> {
        let mut call = script.key(MARKER_KEY);
        call.key(PAUSE_KEY).key(rooms).arg(self.node).arg(LEASE_MS).arg(VALID_MS);
        call
    }

    async fn renew(&self) -> Result<(), RedisError> {
        let asked_at = clock::now();
        let (rooms, tokens): (Vec<_>, Vec<_>) =
            self.leases.lock().iter().map(|(room, lost)| (room.clone(), lost.clone())).unzip();
        for start in (0..rooms.len().max(1)).step_by(KEYS_PER_SCRIPT) {
            let some = &rooms[start..rooms.len().min(start + KEYS_PER_SCRIPT)];
            let kept: Vec<bool> = self.lease_script(&RENEW, some).invoke_async(&mut self.connection.clone()).await?;
            tokens[start..].iter().zip(kept).filter(|(_, kept)| !kept).for_each(|(lost, _)| lost.cancel());
        }
        self.give_up_if_lapsed();
        self.valid_until.store(asked_at + VALID_MS, Ordering::SeqCst);
        Ok(())
    }

    fn give_up_if_lapsed(&self) {
        if clock::now() >= self.valid_until.load(Ordering::SeqCst) {
            self.leases.lock().drain().for_each(|(_, lost)| lost.cancel());
        }
    }
}

async fn keep_renewing(redis: Weak<Redis>) {
    while let Some(redis) = redis.upgrade() {
        redis.give_up_if_lapsed();
        let _ = redis.renew().await.map_err(failed);
        drop(redis);
        tokio::time::sleep(RENEW_EVERY).await;
    }
}

#[async_trait]
impl Ownership for Redis {
    fn node(&self) -> NodeId {
        self.node
    }

    async fn ping(&self) -> Result<(), Error> {
        redis::cmd("PING").exec_async(&mut self.connection.clone()).await.map_err(failed)
    }

    async fn owner(&self, room: &RoomKey) -> Result<Option<NodeId>, Error> {
        redis::cmd("GET").arg(room_key(room)).query_async(&mut self.connection.clone()).await.map_err(failed)
    }

    async fn claim(&self, room: &RoomKey) -> Result<Option<Lease>, Error> {
        let (room, lost) = (room_key(room), CancellationToken::new());
        let mine = self
            .lease_script(&CLAIM, std::slice::from_ref(&room))
            .invoke_async::<bool>(&mut self.connection.clone())
            .await;
        Ok(mine.map_err(failed)?.then(|| {
            self.leases.lock().insert(room, lost.clone());
            Lease { lost, valid_until: self.valid_until.clone() }
        }))
    }

    async fn release(&self, room: &RoomKey) {
        let room = room_key(room);
        self.leases.lock().remove(&room);
        // If this fails, the lease runs out by itself.
        let _ = RELEASE.key(room).arg(self.node).invoke_async::<()>(&mut self.connection.clone()).await;
    }

    async fn record_activity(&self, person: &Person, activity: Activity) -> Result<(), Error> {
        let mut call = RECORD_ACTIVITY.key(user_key(&person.tenant, &person.user));
        call.arg(frame::encode(&activity)).arg(activity.active_at).arg(activity.until.saturating_sub(activity.seen_at));
        call.invoke_async(&mut self.connection.clone()).await.map_err(failed)
    }

    async fn activity(&self, tenant: &str, users: &[String]) -> Result<Vec<Option<Activity>>, Error> {
        if users.is_empty() {
            return Ok(Vec::new());
        }
        let mut pipeline = redis::pipe();
        for user in users {
            pipeline.cmd("HMGET").arg(user_key(tenant, user)).arg("record").arg("active");
        }
        let found: Vec<(Option<Vec<u8>>, Option<Millis>)> =
            pipeline.query_async(&mut self.connection.clone()).await.map_err(failed)?;
        Ok(found
            .into_iter()
            .map(|(record, active_at)| Some(Activity { active_at: active_at?, ..frame::decode(&record?).ok()? }))
            .collect())
    }
}

/// Each part is quoted, so no two rooms share a key.
fn room_key(room: &RoomKey) -> Vec<u8> {
    format!("coroom:room:{}", serde_json::json!([room.tenant, room.name.kind(), room.name.id()])).into()
}

fn user_key(tenant: &str, user: &str) -> String {
    format!("coroom:user:{}", serde_json::json!([tenant, user]))
}

fn channel(node: NodeId) -> String {
    format!("coroom:node:{node}")
}

fn failed(cause: RedisError) -> Error {
    tracing::warn!(%cause, "Redis failed");
    Code::Unavailable.because("the relay cannot reach Redis: try again shortly")
}
