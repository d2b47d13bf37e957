//! The engine's methods for the device's copies, whether their rooms are open or not.

use js_sys::Promise;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::future_to_promise;

use super::engine::Engine;
use super::js_values::{list, list_of, or_null, thrown};
use super::storage::StoredCopy;
use crate::core::CopyKey;
use crate::core::device::{Record, SessionFacts, holds_unsaved_work};

#[wasm_bindgen]
impl Engine {
    /// Resolves to `[name, unsaved, session]` for each of a user's copies whose name starts with `prefix`.
    pub fn copies(&self, tenant: String, user: String, prefix: String) -> Promise {
        let driver = self.driver.clone();
        future_to_promise(async move {
            let copies = driver.storage.list(&tenant, &user, &prefix).await.map_err(thrown)?;
            Ok(list_of(&copies, copy_to_js))
        })
    }

    /// Resolves to whether the copy went: unless forced, one with unsaved work stays.
    pub fn erase(&self, tenant: String, user: String, room: String, force: bool) -> Promise {
        let driver = self.driver.clone();
        future_to_promise(async move {
            driver.storage.erase(&CopyKey { tenant, user, room }, force).await.map(JsValue::from).map_err(thrown)
        })
    }

    /// Resolves when every write that was asked for has ended.
    #[wasm_bindgen(js_name = closeStorage)]
    pub fn close_storage(&self) -> Promise {
        let driver = self.driver.clone();
        future_to_promise(async move {
            driver.storage.close().await;
            Ok(JsValue::UNDEFINED)
        })
    }
}

fn copy_to_js(StoredCopy { room, records }: &StoredCopy) -> JsValue {
    let folded = Record::fold(records).ok();
    let session = or_null(folded.as_ref().and_then(Record::session), session_to_js);
    list(&[room.into(), holds_unsaved_work(folded.as_ref()).into(), session])
}

fn session_to_js(facts: &SessionFacts) -> JsValue {
    list(&[
        (&facts.name).into(),
        (facts.created_at as f64).into(),
        (facts.last_active as f64).into(),
        facts.entity_count.into(),
        facts.uncreated.into(),
        facts.left.into(),
    ])
}
