//! Where a room's answers to one seat go.

use std::sync::Arc;

use coroom_protocol::Error;
use coroom_protocol::frame::Channel;
use coroom_protocol::message::ToClient;
use tokio::sync::oneshot;

use crate::outbox::{Outbox, SharedMessage};
use crate::room::Reply;

/// A join's channel of a connection, or a call's waiting caller.
pub enum Sink {
    Channel(Arc<Outbox>, Channel),
    Caller(oneshot::Sender<Result<Reply, Error>>),
}

impl Sink {
    pub fn send_news(&self, message: &Arc<SharedMessage>) {
        if let Self::Channel(outbox, channel) = self {
            outbox.push(*channel, message.clone());
        }
    }

    /// The last message to a seat: a caller's reply, or why a join is over.
    pub fn end(self, outcome: Result<Reply, Error>) {
        match (self, outcome) {
            (Self::Caller(caller), outcome) => drop(caller.send(outcome)),
            (channel, Err(error)) => channel.send_news(&SharedMessage::new(ToClient::Closed(error))),
            (_, Ok(_)) => {}
        }
    }
}
