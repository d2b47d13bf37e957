//! Catching up on the webhooks that a crash left unqueued.

use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::Access;

use crate::gate::unchecked_grant;
use crate::model::Person;
use crate::room::Call;
use crate::router::Router;
use crate::store::EventStore;

/// A relay that crashed may have committed edits without announcing them. Opening such a room announces them.
pub async fn keep_opening_unannounced_rooms(store: Arc<dyn EventStore>, router: Router) {
    loop {
        for room in store.unannounced().await.unwrap_or_default() {
            if router.is_open(&room).await == Ok(false) {
                let _ = router
                    .call(&unchecked_grant(room, Arc::new(Person::new("relay")), Access::Watch), Call::FlushMembers)
                    .await;
            }
        }
        tokio::time::sleep(Duration::from_secs(30)).await;
    }
}
