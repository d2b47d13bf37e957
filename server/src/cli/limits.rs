//! A flag for each limit.

use std::num::NonZeroU32;
use std::path::PathBuf;

use bytesize::ByteSize;
use clap::Args;

use crate::{Limits, Quotas, Worker};

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitOptions {
    /// One update
    #[arg(long, env = "COROOM_MAX_UPDATE_SIZE")]
    #[arg(value_name = "SIZE", default_value_t = Size::of(Limits::default().update_bytes))]
    max_update_size: Size,
    /// One room's state
    #[arg(long, env = "COROOM_MAX_ROOM_SIZE")]
    #[arg(value_name = "SIZE", default_value_t = Size::of(Limits::default().room_bytes))]
    max_room_size: Size,
    /// Levels of nesting in a document
    #[arg(long, env = "COROOM_MAX_NESTING")]
    #[arg(value_name = "N", default_value_t = Limits::default().nesting)]
    max_nesting: u32,
    /// One peer's presence state
    #[arg(long, env = "COROOM_MAX_PRESENCE_SIZE")]
    #[arg(value_name = "SIZE", default_value_t = Size::of(Limits::default().presence_bytes))]
    max_presence_size: Size,
    /// The `metadata` string of a presence state
    #[arg(long, env = "COROOM_MAX_METADATA_SIZE")]
    #[arg(value_name = "SIZE", default_value_t = Size::of(Limits::default().metadata_bytes))]
    max_metadata_size: Size,
    /// One broadcast
    #[arg(long, env = "COROOM_MAX_BROADCAST_SIZE")]
    #[arg(value_name = "SIZE", default_value_t = Size::of(Limits::default().broadcast_bytes))]
    max_broadcast_size: Size,
    /// Lock requests a second, for each peer
    #[arg(long, env = "COROOM_MAX_LOCK_RATE")]
    #[arg(value_name = "N", default_value_t = Limits::default().lock_requests_per_second)]
    max_lock_rate: u32,
    /// Paths that one peer may lock at once
    #[arg(long, env = "COROOM_MAX_LOCKS")]
    #[arg(value_name = "N", default_value_t = Limits::default().locks_per_peer)]
    max_locks: u32,
    /// Peers in a room
    #[arg(long, env = "COROOM_MAX_PEERS")]
    #[arg(value_name = "N", default_value_t = Limits::default().peers_per_room)]
    max_peers: u32,
    /// Rooms on a socket
    #[arg(long, env = "COROOM_MAX_ROOMS_PER_SOCKET")]
    #[arg(value_name = "N", default_value_t = Limits::default().rooms_per_socket)]
    max_rooms_per_socket: u32,
    /// Time for a new connection to send its request, and then its token
    #[arg(long, env = "COROOM_AUTH_TIMEOUT")]
    #[arg(value_name = "TIME", default_value_t = Quotas::default().auth_timeout.into())]
    auth_timeout: humantime::Duration,
    /// A socket's first message, which carries the token
    #[arg(long, env = "COROOM_MAX_AUTH_SIZE")]
    #[arg(value_name = "SIZE", default_value_t = Size::of(Quotas::default().auth_bytes))]
    max_auth_size: Size,
    /// Sockets of one user
    #[arg(long, env = "COROOM_MAX_SOCKETS_PER_USER")]
    #[arg(value_name = "N", default_value_t = Quotas::default().sockets_per_user)]
    max_sockets_per_user: u32,
    /// Sockets of one tenant
    #[arg(long, env = "COROOM_MAX_SOCKETS_PER_TENANT")]
    #[arg(value_name = "N")]
    max_sockets_per_tenant: Option<u32>,
    /// Open joins of one user
    #[arg(long, env = "COROOM_MAX_ROOMS_PER_USER")]
    #[arg(value_name = "N", default_value_t = Quotas::default().rooms_per_user)]
    max_rooms_per_user: u32,
    /// Open joins of one tenant
    #[arg(long, env = "COROOM_MAX_ROOMS_PER_TENANT")]
    #[arg(value_name = "N")]
    max_rooms_per_tenant: Option<u32>,
    /// Messages a second from a socket; a faster one is slowed down
    #[arg(long, env = "COROOM_MAX_MESSAGE_RATE")]
    #[arg(value_name = "N", default_value_t = Quotas::default().messages_per_second)]
    max_message_rate: NonZeroU32,
    /// Bytes a second from a socket; a faster one is slowed down
    #[arg(long, env = "COROOM_MAX_BYTE_RATE")]
    #[arg(value_name = "SIZE", default_value_t = Size(Quotas::default().bytes_per_second))]
    max_byte_rate: Size,
    /// Messages a second from all of a tenant's sockets
    #[arg(long, env = "COROOM_MAX_TENANT_MESSAGE_RATE")]
    #[arg(value_name = "N")]
    max_tenant_message_rate: Option<NonZeroU32>,
    /// Bytes a second from all of a tenant's sockets
    #[arg(long, env = "COROOM_MAX_TENANT_BYTE_RATE")]
    #[arg(value_name = "SIZE")]
    max_tenant_byte_rate: Option<Size>,
    /// How far a reader may fall behind before it is disconnected
    #[arg(long, env = "COROOM_MAX_BACKLOG_SIZE")]
    #[arg(value_name = "SIZE", default_value_t = Size::of(Quotas::default().backlog_bytes))]
    max_backlog_size: Size,
    /// Costly requests of one tenant that may wait their turn
    #[arg(long, env = "COROOM_MAX_COSTLY_QUEUE")]
    #[arg(value_name = "N", default_value_t = Quotas::default().costly_queue)]
    max_costly_queue: u32,
    /// Each child process that builds a document, for a snapshot, a diff or the HTTP API
    #[arg(long, env = "COROOM_MAX_WORKER_MEMORY")]
    #[arg(value_name = "SIZE", default_value_t = ByteSize(Worker::DEFAULT_MEMORY_BYTES), value_parser = worker_memory)]
    max_worker_memory: ByteSize,
    /// All open rooms together. By default half of the control group's or the machine's memory
    #[arg(long, env = "COROOM_MAX_MEMORY")]
    #[arg(value_name = "SIZE", value_parser = room_memory)]
    max_memory: Option<ByteSize>,
    /// HTTP heartbeats a minute, for each user
    #[arg(long, env = "COROOM_MAX_HEARTBEAT_RATE")]
    #[arg(value_name = "N", default_value_t = Quotas::default().heartbeats_per_minute)]
    max_heartbeat_rate: NonZeroU32,
    /// HTTP presence reads a minute, for each user
    #[arg(long, env = "COROOM_MAX_READ_RATE")]
    #[arg(value_name = "N", default_value_t = Quotas::default().reads_per_minute)]
    max_read_rate: NonZeroU32,
    /// HTTP presence writes a minute, for each user
    #[arg(long, env = "COROOM_MAX_WRITE_RATE")]
    #[arg(value_name = "N", default_value_t = Quotas::default().writes_per_minute)]
    max_write_rate: NonZeroU32,
}

impl LimitOptions {
    pub fn limits(&self) -> Limits {
        Limits {
            update_bytes: self.max_update_size.0.get(),
            room_bytes: self.max_room_size.0.get(),
            nesting: self.max_nesting,
            presence_bytes: self.max_presence_size.0.get(),
            metadata_bytes: self.max_metadata_size.0.get(),
            broadcast_bytes: self.max_broadcast_size.0.get(),
            lock_requests_per_second: self.max_lock_rate,
            locks_per_peer: self.max_locks,
            peers_per_room: self.max_peers,
            rooms_per_socket: self.max_rooms_per_socket,
        }
    }

    pub fn worker(&self) -> std::io::Result<Worker> {
        // Unlike the binary's path, this still names the running version after an upgrade has replaced the file.
        let running = Some(PathBuf::from("/proc/self/exe")).filter(|link| link.is_file());
        let program = running.map_or_else(std::env::current_exe, Ok)?;
        Ok(Worker { program, memory_bytes: self.max_worker_memory.as_u64() })
    }

    pub fn max_memory(&self) -> Option<u64> {
        self.max_memory.map(|size| size.as_u64())
    }

    pub fn quotas(&self) -> Quotas {
        Quotas {
            auth_timeout: self.auth_timeout.into(),
            auth_bytes: self.max_auth_size.0.get(),
            sockets_per_user: self.max_sockets_per_user,
            sockets_per_tenant: self.max_sockets_per_tenant,
            rooms_per_user: self.max_rooms_per_user,
            rooms_per_tenant: self.max_rooms_per_tenant,
            messages_per_second: self.max_message_rate,
            bytes_per_second: self.max_byte_rate.0,
            tenant_messages_per_second: self.max_tenant_message_rate,
            tenant_bytes_per_second: self.max_tenant_byte_rate.map(|size| size.0),
            backlog_bytes: self.max_backlog_size.0.get(),
            costly_queue: self.max_costly_queue,
            heartbeats_per_minute: self.max_heartbeat_rate,
            reads_per_minute: self.max_read_rate,
            writes_per_minute: self.max_write_rate,
        }
    }
}

fn room_memory(text: &str) -> Result<ByteSize, &'static str> {
    text.parse().ok().filter(|&size| size >= ByteSize::mib(1)).ok_or("write a size of 1MiB or more, such as 2GiB")
}

fn worker_memory(text: &str) -> Result<ByteSize, &'static str> {
    text.parse().ok().filter(|&size| size >= ByteSize::mib(16)).ok_or("write a size of 16MiB or more, such as 2GiB")
}

/// Bytes, written as `512`, `8KiB` or `16MiB`.
#[derive(Clone, Copy)]
pub struct Size(pub NonZeroU32);

impl Size {
    /// Postgres takes no larger value, and a snapshot is one value.
    const LARGEST: u64 = 512 << 20;

    pub fn of(bytes: u32) -> Self {
        Self(NonZeroU32::new(bytes).unwrap_or(NonZeroU32::MIN))
    }
}

impl std::str::FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bytes =
            text.parse::<ByteSize>().ok().map(|size| size.as_u64()).filter(|bytes| (1..=Self::LARGEST).contains(bytes));
        bytes.map(|bytes| Self::of(bytes as u32)).ok_or("write a size from 1 to 512MiB, such as 512 or 8KiB")
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.0}", ByteSize(self.0.get().into()))
    }
}
