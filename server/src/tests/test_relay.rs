//! A relay on SQLite, and a client that speaks the wire protocol with none of the SDK's checks.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use coroom_document::{BareDocument, Edit, Value};
use coroom_protocol::frame::{self, Assembler, BULK_BYTES, CONNECTION, Channel, Packer, Record};
use coroom_protocol::message::{DocumentNews, DocumentRequest, Holding, Join, ToClient, ToRelay};
use coroom_protocol::{Checkpoint, Error, RoomName, VERSION, varint};
use futures_util::{SinkExt, StreamExt};
use serde_json::json;
use tempfile::TempDir;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream};

use super::spy_store::SpyStore;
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
        RawClient {
            socket: tokio_tungstenite::connect_async(&self.url).await.unwrap().0,
            received: VecDeque::new(),
            assembler: Assembler::default(),
        }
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
    let claims = json!({ "sub": user, "exp": clock::wall() / 1000 + 3600, "rooms": { "board/*": access } });
    auth::sign(&serde_json::from_value(claims).unwrap(), SECRET).unwrap()
}

pub fn hello(version: u32, token: &str) -> ToRelay {
    ToRelay::Hello { version, token: Some(token.into()), user: None }
}

/// The update of a new client that sets one top-level key.
pub fn setting(key: &str, value: Value) -> Bytes {
    BareDocument::new(rand::random::<u32>().into()).edit([Edit::set(key, value)]).unwrap()
}

/// A room's content, as a joiner was sent it.
#[derive(Debug)]
pub struct Content {
    pub at: Checkpoint,
    pub updates: Vec<Vec<u8>>,
}

impl Content {
    pub fn doc(&self) -> BareDocument {
        let doc = BareDocument::new(1);
        doc.merge(&self.updates).unwrap();
        doc
    }

    pub fn keys(&self) -> Vec<String> {
        let Value::Map { entries, .. } = self.doc().value() else { panic!("`doc` is not a map") };
        entries.into_iter().map(|(key, _)| key).collect()
    }
}

pub struct RawClient {
    socket: WebSocketStream<MaybeTlsStream<tokio::net::TcpStream>>,
    received: VecDeque<ToClient>,
    assembler: Assembler,
}

impl RawClient {
    pub async fn send_frame(&mut self, frame: Vec<u8>) {
        self.socket.send(Message::binary(frame)).await.unwrap();
    }

    pub async fn send(&mut self, channel: Channel, message: &impl serde::Serialize) {
        let mut packer = Packer::default();
        packer.push(channel, &frame::encode(message));
        for frame in packer.take() {
            self.send_frame(frame).await;
        }
    }

    /// The next message of any channel, heartbeats aside.
    pub async fn next(&mut self) -> ToClient {
        while self.received.is_empty() {
            let message =
                tokio::time::timeout(Duration::from_secs(120), self.socket.next()).await.expect("the relay is silent");
            let Message::Binary(frame) = message.expect("the socket has closed").unwrap() else { continue };
            let mut rest = &frame[..];
            while !rest.is_empty() {
                let record = Record::read(&mut rest).unwrap();
                if record.body.len() >= BULK_BYTES {
                    self.send(CONNECTION, &ToRelay::Received).await;
                }
                self.received.extend(
                    self.assembler
                        .accept(&record, usize::MAX)
                        .unwrap()
                        .filter(|message| *message != ToClient::Heartbeat),
                );
            }
        }
        self.received.pop_front().unwrap()
    }

    /// The next message that is about the document, or the refusal that comes instead.
    pub async fn news(&mut self) -> Result<DocumentNews, Error> {
        loop {
            match self.next().await {
                ToClient::Document(DocumentNews::Refused { error, .. } | DocumentNews::LockRefused { error, .. })
                | ToClient::Closed(error)
                | ToClient::Notice(error) => return Err(error),
                ToClient::Document(news) => return Ok(news),
                _ => {}
            }
        }
    }

    pub async fn ask_to_join(&mut self, channel: Channel, room: &str) {
        let join = Join {
            room: room.into(),
            instance: rand::random(),
            state: "{}".into(),
            document: Some(Holding::default()),
            ..Join::default()
        };
        self.send(channel, &ToRelay::Join(Box::new(join))).await;
    }

    pub async fn content(&mut self) -> Result<Content, Error> {
        let mut bytes = Vec::new();
        loop {
            match self.news().await? {
                DocumentNews::Piece(piece) => bytes.extend(piece),
                DocumentNews::Synced(synced) => {
                    let mut rest = &bytes[..];
                    return Ok(Content {
                        at: synced.at,
                        updates: std::iter::from_fn(|| varint::read_bytes(&mut rest)).map(Vec::from).collect(),
                    });
                }
                _ => {}
            }
        }
    }

    pub async fn request(&mut self, request: DocumentRequest) {
        self.send(1, &ToRelay::Document(request)).await;
    }

    /// Sends an edit on channel 1, and gives the revision that it took, if any.
    pub async fn edit(&mut self, update: impl Into<Bytes>) -> Result<Option<u64>, Error> {
        self.request(DocumentRequest::Edit { seq: 1, update: update.into(), bulk: false }).await;
        loop {
            if let DocumentNews::Ack { at, .. } = self.news().await? {
                return Ok(at.map(|at| at.revision));
            }
        }
    }
}
