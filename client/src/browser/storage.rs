//! Carries out the core's storage requests, on IndexedDB or in memory.

use std::cell::RefCell;
use std::rc::Rc;

use coroom_protocol::{Code, Error};
use js_sys::{Array, Promise};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::{future_to_promise, spawn_local};
use web_sys::DomException;

use super::events::{list, or_null};
use super::indexed_db::{IndexedDb, Records};
use super::{Driver, Engine, thrown};
use crate::core::device::{Key, Operation, Record, Request};
use crate::core::replica::Replica;
use crate::core::{Context, RoomId};

pub struct Storage {
    /// The socket's URL, which keeps different relays' copies apart.
    relay: String,
    indexed_db: Option<IndexedDb>,
    /// Without IndexedDB only sessions' facts are kept, for `recent` and `resume`. A client has one user, so the
    /// room's name is key enough.
    memory: RefCell<Vec<(String, Vec<u8>)>>,
}

impl Storage {
    pub fn new(relay: &str, factory: JsValue) -> Self {
        Self {
            relay: relay.into(),
            indexed_db: factory.is_object().then(|| IndexedDb::new(factory.unchecked_into())),
            memory: RefCell::default(),
        }
    }

    pub fn is_durable(&self) -> bool {
        self.indexed_db.is_some()
    }

    fn parts<'a>(&'a self, key: &'a Key) -> [&'a str; 4] {
        [&self.relay, &key.tenant, &key.user, &key.room]
    }

    fn in_memory(&self, key: &Key) -> Records {
        self.memory.borrow().iter().filter(|(room, _)| *room == key.room).map(|(_, record)| record.clone()).collect()
    }

    async fn load(&self, key: &Key) -> Result<Records, Error> {
        match &self.indexed_db {
            Some(database) => database.load(&self.parts(key)).await.map_err(failed),
            None => Ok(self.in_memory(key)),
        }
    }

    async fn append(&self, key: &Key, record: Vec<u8>) -> Result<u32, Error> {
        let Some(database) = &self.indexed_db else {
            let before = self.in_memory(key).len() as u32;
            self.memory.borrow_mut().push((key.room.clone(), record));
            return Ok(before);
        };
        database.append(&self.parts(key), &record).await.map_err(failed)
    }

    async fn rewrite(&self, key: &Key, change: &dyn Fn(&Records) -> Option<Records>) -> Result<bool, Error> {
        let Some(database) = &self.indexed_db else {
            let Some(records) = change(&self.in_memory(key)) else { return Ok(false) };
            let mut memory = self.memory.borrow_mut();
            memory.retain(|(room, _)| *room != key.room);
            memory.extend(records.into_iter().map(|record| (key.room.clone(), record)));
            return Ok(true);
        };
        database.rewrite(&self.parts(key), change).await.map_err(failed)
    }

    /// Whether the copy went. The check and the removal are one transaction, so another tab's edit cannot slip between.
    async fn erase(&self, key: &Key, force: bool) -> Result<bool, Error> {
        self.rewrite(key, &|records| (force || Record::fold(records).is_ok_and(|all| !all.is_unsaved())).then(Vec::new))
            .await
    }

    /// `[name, unsaved, session]` for each copy whose name starts with `key.room`.
    async fn list(&self, key: &Key) -> Result<Array, Error> {
        let mut rows = match &self.indexed_db {
            Some(database) => database.load_all(&self.parts(key)[..3], &key.room).await.map_err(failed)?,
            None => self.memory.borrow().iter().filter(|(room, _)| room.starts_with(&key.room)).cloned().collect(),
        };
        let copies = Array::new();
        while let Some((name, _)) = rows.first().cloned() {
            let all = Record::fold(
                &rows.extract_if(.., |(room, _)| *room == name).map(|(_, record)| record).collect::<Vec<_>>(),
            );
            let session = or_null(all.as_ref().ok().and_then(Record::session), |facts| {
                let (created_at, last_active) = (facts.created_at as f64, facts.last_active as f64);
                list(&[
                    (&facts.name).into(),
                    created_at.into(),
                    last_active.into(),
                    facts.entity_count.into(),
                    facts.uncreated.into(),
                    facts.left.into(),
                ])
            });
            copies.push(&list(&[name.into(), all.as_ref().map_or(true, Record::is_unsaved).into(), session]));
        }
        Ok(copies)
    }
}

pub(super) fn carry_out(driver: &Rc<Driver>, Request { room, key, operation }: Request) {
    let driver = driver.clone();
    spawn_local(async move {
        let storage = &driver.storage;
        match operation {
            Operation::Load => answer(&driver, room, storage.load(&key).await, Replica::loaded),
            Operation::Append(record) => answer(&driver, room, storage.append(&key, record).await, Replica::written),
            Operation::Compact => {
                // A compaction that fails leaves the records as they were.
                let _ = storage
                    .rewrite(&key, &|records| {
                        Some(vec![Record::compact(records).ok().filter(|_| !records.is_empty())?.encode()])
                    })
                    .await;
                answer(&driver, room, (), |replica, _, ()| replica.compacted());
            }
            Operation::Erase { force } => drop(storage.erase(&key, force).await),
        }
    });
}

fn answer<T>(driver: &Rc<Driver>, room: RoomId, result: T, give: fn(&mut Replica, &mut Context, T)) {
    let mut result = Some(result);
    Driver::wake(&Rc::downgrade(driver), &mut |client| {
        if let Some(((room, cx), result)) = client.room(room).ok().zip(result.take()) {
            give(room.replica(), cx, result);
        }
    });
}

#[wasm_bindgen]
impl Engine {
    /// Resolves to `[name, unsaved, session]` for each of a user's copies whose name starts with `prefix`.
    pub fn copies(&self, tenant: String, user: String, prefix: String) -> Promise {
        let driver = self.0.clone();
        future_to_promise(async move {
            driver.storage.list(&Key { tenant, user, room: prefix }).await.map(JsValue::from).map_err(thrown)
        })
    }

    /// Resolves to whether the copy went: unless forced, one with unsaved work stays.
    pub fn erase(&self, tenant: String, user: String, room: String, force: bool) -> Promise {
        let driver = self.0.clone();
        future_to_promise(async move {
            driver.storage.erase(&Key { tenant, user, room }, force).await.map(JsValue::from).map_err(thrown)
        })
    }

    /// Resolves when all that was to be written is.
    #[wasm_bindgen(js_name = closeStorage)]
    pub fn close_storage(&self) -> Promise {
        let driver = self.0.clone();
        future_to_promise(async move {
            if let Some(database) = &driver.storage.indexed_db {
                database.close().await;
            }
            Ok(JsValue::UNDEFINED)
        })
    }
}

fn failed(cause: JsValue) -> Error {
    let cause = cause
        .dyn_ref::<DomException>()
        .map(DomException::name)
        .or(cause.as_string())
        .unwrap_or_else(|| "an unknown error".into());
    let what = if cause == "QuotaExceededError" { "is full" } else { "failed" };
    Code::Storage
        .because(format!("the browser's storage {what} ({cause}), so edits are safe only once they reach the relay"))
}
