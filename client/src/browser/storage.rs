//! Where the device's copies are kept: in IndexedDB, or failing that in memory.

use std::cell::RefCell;

use coroom_protocol::{Code, Error};
use wasm_bindgen::prelude::*;
use web_sys::DomException;

use super::indexed_db::{IndexedDb, Records};
use crate::core::CopyKey;
use crate::core::device::{Record, may_erase};

pub struct Storage {
    /// The socket's URL, which keeps different relays' copies apart.
    relay: String,
    indexed_db: Option<IndexedDb>,
    /// Without IndexedDB only sessions' facts are kept, for `recent` and `resume`. A client has one user, so the
    /// room's name is key enough.
    memory: RefCell<Vec<(String, Vec<u8>)>>,
}

/// One room's records, oldest first.
pub struct StoredCopy {
    pub room: String,
    pub records: Records,
}

impl Storage {
    pub fn new(relay: String, factory: JsValue) -> Self {
        Self {
            relay,
            indexed_db: factory.is_object().then(|| IndexedDb::new(factory.unchecked_into())),
            memory: RefCell::default(),
        }
    }

    pub fn is_durable(&self) -> bool {
        self.indexed_db.is_some()
    }

    pub async fn load(&self, key: &CopyKey) -> Result<Records, Error> {
        match &self.indexed_db {
            Some(database) => database.load(&self.database_key(key)).await.map_err(storage_error),
            None => Ok(self.in_memory(key)),
        }
    }

    /// Gives how many records there were before. With `sync` the record is on the disk by then.
    pub async fn append(&self, key: &CopyKey, record: Vec<u8>, sync: bool) -> Result<u32, Error> {
        let Some(database) = &self.indexed_db else {
            let before = self.in_memory(key).len() as u32;
            self.memory.borrow_mut().push((key.room.clone(), record));
            return Ok(before);
        };
        database.append(&self.database_key(key), &record, sync).await.map_err(storage_error)
    }

    /// Gives whether the records were replaced.
    pub async fn compact(&self, key: &CopyKey) -> Result<bool, Error> {
        self.rewrite(key, &|records| if records.is_empty() { None } else { Record::compact(records).ok() }).await
    }

    /// Gives whether the copy went.
    pub async fn erase(&self, key: &CopyKey, force: bool) -> Result<bool, Error> {
        self.rewrite(key, &|records| may_erase(records, force).then(Vec::new)).await
    }

    /// Each of a user's copies whose room's name starts with `prefix`.
    pub async fn list(&self, tenant: &str, user: &str, prefix: &str) -> Result<Vec<StoredCopy>, Error> {
        let rows = match &self.indexed_db {
            Some(database) => database.load_all(&[&self.relay, tenant, user], prefix).await.map_err(storage_error)?,
            None => self.memory.borrow().iter().filter(|(room, _)| room.starts_with(prefix)).cloned().collect(),
        };
        let mut copies: Vec<StoredCopy> = Vec::new();
        for (room, record) in rows {
            match copies.iter_mut().rfind(|copy| copy.room == room) {
                Some(copy) => copy.records.push(record),
                None => copies.push(StoredCopy { room, records: vec![record] }),
            }
        }
        Ok(copies)
    }

    /// Resolves when all that was asked before has ended.
    pub async fn close(&self) {
        if let Some(database) = &self.indexed_db {
            database.close().await;
        }
    }

    /// Replaces a copy's records by what `change` makes of them, unless that is `None`, in one transaction.
    async fn rewrite(&self, key: &CopyKey, change: &dyn Fn(&Records) -> Option<Records>) -> Result<bool, Error> {
        let Some(database) = &self.indexed_db else {
            let Some(records) = change(&self.in_memory(key)) else { return Ok(false) };
            let mut memory = self.memory.borrow_mut();
            memory.retain(|(room, _)| *room != key.room);
            memory.extend(records.into_iter().map(|record| (key.room.clone(), record)));
            return Ok(true);
        };
        database.rewrite(&self.database_key(key), change).await.map_err(storage_error)
    }

    fn database_key<'a>(&'a self, key: &'a CopyKey) -> [&'a str; 4] {
        [&self.relay, &key.tenant, &key.user, &key.room]
    }

    fn in_memory(&self, key: &CopyKey) -> Records {
        self.memory.borrow().iter().filter(|(room, _)| *room == key.room).map(|(_, record)| record.clone()).collect()
    }
}

fn storage_error(cause: JsValue) -> Error {
    let cause = match cause.dyn_ref::<DomException>() {
        Some(exception) => exception.name(),
        None => cause.as_string().unwrap_or_else(|| "an unknown error".into()),
    };
    let what = if cause == "QuotaExceededError" { "is full" } else { "failed" };
    Code::Storage
        .because(format!("the browser's storage {what} ({cause}), so edits are safe only once they reach the relay"))
}
