//! Tests of the browser driver, against Chromium's own IndexedDB and timers.
#![cfg(all(test, target_arch = "wasm32"))]

mod engine;
mod indexed_db;

wasm_bindgen_test::wasm_bindgen_test_configure!(run_in_browser);

fn global<T: wasm_bindgen::JsCast>(name: &str) -> T {
    wasm_bindgen::JsCast::unchecked_into(js_sys::Reflect::get(&js_sys::global(), &name.into()).unwrap())
}
