//! A client that speaks the wire protocol with none of the SDK's checks.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use coroom_document::{BareDocument, Value};
use coroom_protocol::frame::{self, Assembler, BULK_BYTES, CONNECTION, Channel, Packer, Record};
use coroom_protocol::message::{DocumentNews, DocumentRequest, Join, SyncRequest, ToClient, ToRelay};
use coroom_protocol::{Checkpoint, Error, varint};
use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream};

use super::memory_transport::ClientEnd;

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

pub enum Link {
    WebSocket(Box<WebSocketStream<MaybeTlsStream<tokio::net::TcpStream>>>),
    Memory(ClientEnd),
}

impl Link {
    /// `None` for a message that holds no frame, such as a ping.
    async fn next_frame(&mut self) -> Option<Bytes> {
        match self {
            Self::WebSocket(socket) => match socket.next().await.expect("the socket has closed").unwrap() {
                Message::Binary(frame) => Some(frame),
                _ => None,
            },
            Self::Memory(end) => Some(end.next().await.expect("the connection has closed")),
        }
    }
}

pub struct RawClient {
    link: Link,
    received: VecDeque<ToClient>,
    assembler: Assembler,
}

impl RawClient {
    pub fn new(link: Link) -> Self {
        Self { link, received: VecDeque::new(), assembler: Assembler::default() }
    }

    /// The transport of a client that is connected in memory.
    pub fn transport(self) -> ClientEnd {
        let Link::Memory(end) = self.link else { panic!("this client is on a WebSocket") };
        end
    }

    pub async fn send_frame(&mut self, frame: Vec<u8>) {
        match &mut self.link {
            Link::WebSocket(socket) => socket.send(Message::binary(frame)).await.unwrap(),
            Link::Memory(end) => end.send(frame),
        }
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
            let message = tokio::time::timeout(Duration::from_secs(120), self.link.next_frame())
                .await
                .expect("the relay is silent");
            let Some(frame) = message else { continue };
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
            document: Some(SyncRequest::default()),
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
