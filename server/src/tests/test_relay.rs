//! A relay on SQLite, with the tokens and updates that its tests send.

use std::sync::Arc;

use bytes::Bytes;
use coroom_document::{BareDocument, Edit, Value};
use coroom_protocol::frame::CONNECTION;
use coroom_protocol::message::{ToClient, ToRelay};
use coroom_protocol::{RoomName, VERSION};
use serde_json::json;
use tempfile::TempDir;

use super::memory_transport;
use super::raw_client::{Content, Link, RawClient};
use super::spy_store::SpyStore;
use crate::connection::NativeProtocol;
use crate::model::RoomKey;
use crate::{Config, Relay, Tokens, auth, clock, store};

const SECRET: &str = "a secret that is long enough for these tests";

pub struct TestRelay {
    pub running: Relay,
    pub store: Arc<SpyStore>,
    url: String,
    _folder: TempDir,
}

impl TestRelay {
    pub async fn start(configure: impl FnOnce(&mut Config)) -> Self {
        let (folder, mut config) = (TempDir::new().unwrap(), Config::default());
        configure(&mut config);
        let store =
            SpyStore::new(store::connect(&format!("sqlite://{}/test.db", folder.path().display())).await.unwrap());
        let relay = Relay::builder(config)
            .authorizer(Tokens::shared_secret(SECRET).unwrap())
            .start_on(store.clone())
            .await
            .unwrap();
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("ws://{}/v1/socket", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, relay.router()).into_future());
        Self { running: relay, store, url, _folder: folder }
    }

    /// A socket on which nothing has been said.
    pub async fn socket(&self) -> RawClient {
        RawClient::new(Link::WebSocket(tokio_tungstenite::connect_async(&self.url).await.unwrap().0.into()))
    }

    /// A connection that goes through no door, and on which nothing has been said.
    pub fn memory_connection(&self) -> RawClient {
        let (client, mut inbound, mut outbound) = memory_transport::pair();
        let connections = self.running.doors.connections.clone();
        self.running
            .doors
            .connections
            .spawn(async move { connections.serve(NativeProtocol, &mut inbound, &mut outbound).await });
        RawClient::new(Link::Memory(client))
    }

    /// A socket that has been welcomed, with this access to `board/*`.
    pub async fn connect(&self, user: &str, access: &str) -> RawClient {
        let mut client = self.socket().await;
        client.send(CONNECTION, &hello(VERSION, &token(user, access))).await;
        assert!(matches!(client.next().await, ToClient::Welcome(_)));
        client
    }

    /// A writer in `board/1`, on channel 1.
    pub async fn writer(&self, user: &str) -> (RawClient, Content) {
        let mut client = self.connect(user, "write").await;
        client.ask_to_join(1, "board/1").await;
        let content = client.content().await.unwrap();
        (client, content)
    }
}

pub fn key(tenant: &str, name: &str) -> RoomKey {
    RoomKey { tenant: tenant.into(), name: RoomName::parse(name).unwrap() }
}

pub fn token(user: &str, access: &str) -> String {
    token_lasting(3600, user, access)
}

pub fn token_lasting(seconds: u64, user: &str, access: &str) -> String {
    let claims =
        json!({ "sub": user, "exp": clock::wall() as f64 / 1000.0 + seconds as f64, "rooms": { "board/*": access } });
    auth::sign(&serde_json::from_value(claims).unwrap(), SECRET).unwrap()
}

pub fn hello(version: u32, token: &str) -> ToRelay {
    ToRelay::Hello { version, token: Some(token.into()), user: None }
}

/// The update of a new client that sets one top-level key.
pub fn setting(key: &str, value: Value) -> Bytes {
    BareDocument::new(rand::random::<u32>().into()).edit([Edit::set(key, value)]).unwrap()
}
