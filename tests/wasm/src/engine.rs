use coroom_client::browser::Engine;
use js_sys::{Array, Function, JSON, Promise};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use wasm_bindgen_test::wasm_bindgen_test;

use crate::global;

/// Only a part of the copies' keys: nothing connects to it.
const NO_RELAY: &str = "ws://127.0.0.1:1/v1/socket";
const SESSION: &str = "session/k7m-2xq-9fd";

fn json<T: JsCast>(text: &str) -> T {
    JSON::parse(text).unwrap().unchecked_into()
}

/// An engine whose transport fails every attempt to connect.
fn engine(user: &str) -> Engine {
    let who = json(&format!(r#"["global", "{user}", "{{}}"]"#));
    Engine::new(
        NO_RELAY.into(),
        Function::new_with_args(
            "onOpen, onFrame, onClose",
            "const timer = setTimeout(onClose); return { send() {}, close: () => clearTimeout(timer) };",
        ),
        global::<Function>("Object"),
        1.0,
        Some(who),
        false,
        global("indexedDB"),
    )
}

/// Runs the engine as the package does, until an event has this in it. Gives all events so far.
async fn until(engine: &Engine, wanted: &str) -> String {
    let mut seen = String::new();
    loop {
        engine.run();
        for event in engine.events().expect("it never fails").iter() {
            let parts: &Array = event.unchecked_ref();
            if parts.get(0) == "token" {
                engine.token(parts.get(1).as_f64().unwrap() as u32, true, None, None);
            }
            seen += &String::from(JSON::stringify(&event).unwrap());
        }
        if seen.contains(wanted) {
            return seen;
        }
        JsFuture::from(Promise::new(&mut |resolve, _| {
            drop(global::<Function>("setTimeout").call1(&JsValue::UNDEFINED, &resolve))
        }))
        .await
        .unwrap();
    }
}

#[wasm_bindgen_test]
async fn edits_made_with_no_relay_are_there_for_the_next_page_of_that_user_only() {
    let first = engine("ada");
    let room = first.join(SESSION, 1, 1.0, None, Array::new(), json(r#"[[0, "title", [2, "é😀"]], "Plan"]"#)).unwrap();
    until(&first, r#"["opened",1,null]"#).await;
    first
        .change(
            room,
            json(r#"[[3, null, ["title"], 3, 0, "!"], [0, null, [], "__proto__", [1, 1.5, null]]]"#),
            None,
            JsValue::UNDEFINED,
        )
        .unwrap();
    until(&first, r#""device""#).await;

    let second = engine("ada");
    second.join(SESSION, 1, 2.0, None, Array::new(), json("[[0]]")).unwrap();
    let shown = until(&second, r#"["opened",1,null]"#).await;
    assert!(shown.contains(r#"[0,null,[],"__proto__",[1,1.5,null]],[0,null,[],"title",[2,"é😀!"]]"#), "{shown}");
    let others: Array =
        JsFuture::from(second.copies("global".into(), "bob".into(), String::new())).await.unwrap().unchecked_into();
    assert_eq!(others.length(), 0);
}

#[wasm_bindgen_test]
async fn a_bad_argument_is_an_error_and_the_engine_goes_on() {
    let engine = engine("cy");
    let code = |thrown: JsValue| thrown.unchecked_into::<Array>().get(0).as_string().unwrap();
    assert_eq!(engine.join("Board/1", 1, 1.0, None, Array::new(), json("[[0]]")).map_err(code), Err("invalid".into()));
    let room = engine.join(SESSION, 2, 3.0, None, Array::new(), json(r#"[[0, "title", [2, "ab"]], ""]"#)).unwrap();
    let change = |edits| engine.change(room, json(edits), None, JsValue::UNDEFINED).map_err(code);
    assert_eq!(change(r#"[[3, null, ["title"], -1, 0, "x"]]"#), Err("invalid".into()));
    let before = engine.encode(room).unwrap();
    change(r#"[[3, null, ["title"], 1, 99, "x"], [2, null, ["title"], 0, 0, []]]"#).unwrap();
    assert_eq!(engine.encode(room).unwrap(), before, "an edit past the end never reaches yrs");
    change(r#"[[3, null, ["title"], 2, 0, "c"]]"#).unwrap();
    assert_ne!(engine.encode(room).unwrap(), before);
    until(&engine, r#"["opened",2,null]"#).await;
}
