//! The stored form of a webhook.

/// A webhook waiting to be delivered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WebhookEvent {
    pub id: String,
    pub body: String,
    pub attempts: u32,
}
