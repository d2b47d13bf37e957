//! IndexedDB, as lists of records by key. What a record means is the core's business.
//!
//! One database, `coroom`, at version 1: the store `records` has rows `{ room, data }` under rising numbers, where
//! `room` is `[relay, tenant, user, name]` and is indexed.

use std::cell::RefCell;

use js_sys::{Array, Function, Object, Promise, Reflect, Uint8Array};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    IdbDatabase, IdbFactory, IdbIndex, IdbKeyRange, IdbObjectStore, IdbObjectStoreParameters, IdbRequest,
    IdbTransaction,
};

const DATABASE: &str = "coroom";
const VERSION: u32 = 1;
const STORE: &str = "records";
const ROOM: &str = "room";
const DATA: &str = "data";

/// One key's records, oldest first.
pub type Records = Vec<Vec<u8>>;
type JsResult<T> = Result<T, JsValue>;

#[wasm_bindgen]
extern "C" {
    // web-sys has a transaction's options only among its unstable APIs.
    type Database;

    #[wasm_bindgen(method, catch)]
    fn transaction(this: &Database, store: &str, mode: &str, options: &Object) -> Result<IdbTransaction, JsValue>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Read,
    /// Complete once the operating system has it, so a power cut may still undo it.
    Write,
    SyncedWrite,
}

/// A connection that opens when it is first needed, and again after it has closed.
pub struct IndexedDb {
    factory: IdbFactory,
    /// Everything waits on this one promise, so transactions start in the order that they were asked for.
    opening: RefCell<Option<Promise>>,
}

impl IndexedDb {
    /// Opens nothing yet.
    pub fn new(factory: IdbFactory) -> Self {
        Self { factory, opening: RefCell::default() }
    }

    /// Every record of one key.
    pub async fn load(&self, key: &[&str]) -> JsResult<Records> {
        let (_, _, index) = self.begin(Mode::Read).await?;
        Ok(rows(&index, &key_of(key)).await?.into_iter().map(|(_, data)| data).collect())
    }

    /// Every record of every room whose key starts with `prefix`, with the room's name. A room's records are together.
    pub async fn load_all(&self, prefix: &[&str], name_prefix: &str) -> JsResult<Vec<(String, Vec<u8>)>> {
        let (_, _, index) = self.begin(Mode::Read).await?;
        let bound = |last: &str| key_of(&[prefix, &[last]].concat());
        rows(&index, &IdbKeyRange::bound(&bound(name_prefix), &bound(&format!("{name_prefix}\u{ffff}")))?.into()).await
    }

    /// Adds a record, and gives how many records there were before. With `sync` it is on the disk by then.
    pub async fn append(&self, key: &[&str], record: &[u8], sync: bool) -> JsResult<u32> {
        let (transaction, store, index) = self.begin(if sync { Mode::SyncedWrite } else { Mode::Write }).await?;
        let (key, ended) = (key_of(key), ended(&transaction));
        let count = index.count_with_key(&key)?;
        store.add(&row(&key, record)?)?;
        // Without `commit`, a transaction waits for this page to hear of each request, and a closing page never does.
        if let Ok(commit) = Reflect::get(&transaction, &"commit".into()).and_then(JsCast::dyn_into::<Function>) {
            let _ = commit.call0(&transaction);
        }
        ended.await?;
        Ok(count.result()?.as_f64().unwrap_or(0.0) as u32)
    }

    /// Replaces a room's records by what `change` makes of them, unless that is `None`, in one transaction.
    pub async fn rewrite(&self, key: &[&str], change: impl FnOnce(&Records) -> Option<Records>) -> JsResult<bool> {
        let (transaction, store, index) = self.begin(Mode::Write).await?;
        let (key, ended) = (key_of(key), ended(&transaction));
        let numbers = index.get_all_keys_with_key(&key)?;
        let Some(records) = change(&rows(&index, &key).await?.into_iter().map(|(_, data)| data).collect()) else {
            return Ok(false);
        };
        if let Err(error) = replace_rows(&store, &key, &numbers, &records) {
            let _ = transaction.abort();
            return Err(error);
        }
        ended.await?;
        Ok(true)
    }

    /// Resolves when all that was asked before has ended, and lets go of the connection.
    pub async fn close(&self) {
        if self.opening.borrow().is_none() {
            return;
        }
        if let Ok((transaction, ..)) = self.begin(Mode::Write).await {
            let _ = ended(&transaction).await;
            self.opening.take();
            transaction.db().close();
        }
    }

    /// The browser may have closed the connection under the page, which shows only here. So a failure is tried once
    /// more, on a new one.
    async fn begin(&self, mode: Mode) -> JsResult<(IdbTransaction, IdbObjectStore, IdbIndex)> {
        let mut may_retry = true;
        loop {
            let opening = self
                .opening
                .borrow_mut()
                .get_or_insert_with(|| wasm_bindgen_futures::future_to_promise(open(self.factory.clone())))
                .clone();
            let begun = JsFuture::from(opening.clone()).await.and_then(|database| begin_on(database, mode));
            if begun.is_ok() {
                return begun;
            }
            // Another call that met the same failure may have opened the next connection already.
            self.opening.borrow_mut().take_if(|current| Object::is(current, &opening));
            if !std::mem::take(&mut may_retry) {
                return begun;
            }
        }
    }
}

fn begin_on(database: JsValue, mode: Mode) -> JsResult<(IdbTransaction, IdbObjectStore, IdbIndex)> {
    let options = Object::new();
    if mode == Mode::SyncedWrite {
        Reflect::set(&options, &"durability".into(), &"strict".into())?;
    }
    let access = if mode == Mode::Read { "readonly" } else { "readwrite" };
    let transaction = database.unchecked_into::<Database>().transaction(STORE, access, &options)?;
    let store = transaction.object_store(STORE)?;
    store.index(ROOM).map(|index| (transaction, store, index))
}

async fn open(factory: IdbFactory) -> JsResult<JsValue> {
    let request = factory.open_with_u32(DATABASE, VERSION)?;
    let upgrading = request.clone();
    let upgrade = Closure::<dyn Fn() -> JsResult<()>>::new(move || {
        let options = IdbObjectStoreParameters::new();
        options.set_auto_increment(true);
        let store = upgrading
            .result()?
            .unchecked_into::<IdbDatabase>()
            .create_object_store_with_optional_parameters(STORE, &options)?;
        store.create_index_with_str(ROOM, ROOM).map(drop)
    });
    request.set_onupgradeneeded(Some(upgrade.as_ref().unchecked_ref()));
    let database: IdbDatabase = answer(&request).await?.unchecked_into();
    // A later version of the application, in another tab, must not be kept waiting.
    let close = Reflect::get(&database, &"close".into())?.unchecked_into::<Function>().bind0(&database);
    database.set_onversionchange(Some(close.unchecked_ref()));
    Ok(database.into())
}

async fn rows(index: &IdbIndex, range: &JsValue) -> JsResult<Vec<(String, Vec<u8>)>> {
    let found: Array = answer(&index.get_all_with_key(range)?).await?.unchecked_into();
    let read = |row: JsValue| {
        let name = Reflect::get(&row, &ROOM.into())?.unchecked_into::<Array>().at(-1).as_string().unwrap_or_default();
        Ok((
            name,
            Reflect::get(&row, &DATA.into())?.dyn_ref::<Uint8Array>().map(Uint8Array::to_vec).unwrap_or_default(),
        ))
    };
    found.iter().map(read).collect()
}

/// `old_numbers` is an answered request for the numbers of the rows that go.
fn replace_rows(store: &IdbObjectStore, key: &JsValue, old_numbers: &IdbRequest, records: &Records) -> JsResult<()> {
    for record in records {
        store.add(&row(key, record)?)?;
    }
    for number in old_numbers.result()?.unchecked_into::<Array>().iter() {
        store.delete(&number)?;
    }
    Ok(())
}

fn row(key: &JsValue, record: &[u8]) -> JsResult<JsValue> {
    let row = Object::new();
    Reflect::set(&row, &ROOM.into(), key)?;
    Reflect::set(&row, &DATA.into(), &Uint8Array::from(record))?;
    Ok(row.into())
}

fn key_of(parts: &[&str]) -> JsValue {
    parts.iter().map(|&part| JsValue::from(part)).collect::<Array>().into()
}

async fn answer(request: &IdbRequest) -> JsResult<JsValue> {
    let answered = Promise::new(&mut |resolve, _| {
        request.set_onsuccess(Some(&resolve));
        request.set_onerror(Some(&resolve));
    });
    JsFuture::from(answered).await?;
    match request.error()? {
        Some(error) => Err(error.into()),
        None => request.result(),
    }
}

/// Resolves when a transaction has committed. It listens from the call on, though it is awaited later.
fn ended(transaction: &IdbTransaction) -> impl Future<Output = JsResult<()>> + use<> {
    let ended = JsFuture::from(Promise::new(&mut |resolve, reject| {
        transaction.set_oncomplete(Some(&resolve));
        transaction.set_onabort(Some(&reject));
    }));
    let transaction = transaction.clone();
    async move {
        ended
            .await
            .map(drop)
            .map_err(|_| transaction.error().map_or_else(|| "the transaction was aborted".into(), JsValue::from))
    }
}
