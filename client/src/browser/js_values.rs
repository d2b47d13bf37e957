//! Building the plain arrays in which events and errors cross to JavaScript.

use coroom_protocol::{Cause, Error};
use js_sys::Array;
use wasm_bindgen::JsValue;

pub fn list(items: &[JsValue]) -> JsValue {
    items.iter().collect::<Array>().into()
}

pub fn list_of<T>(items: &[T], each: impl Fn(&T) -> JsValue) -> JsValue {
    items.iter().map(each).collect::<Array>().into()
}

pub fn or_null<T>(value: Option<&T>, each: impl Fn(&T) -> JsValue) -> JsValue {
    value.map_or(JsValue::NULL, each)
}

/// `[code, message]`, of which TypeScript makes a `CoroomError`.
pub fn error_to_js(error: &Error) -> JsValue {
    let code = if Cause::Outdated.is_of(error) { "outdated" } else { error.code.as_str() };
    list(&[code.into(), error.message.as_str().into()])
}

/// [`error_to_js`], in the form that `map_err` takes.
pub fn thrown(error: Error) -> JsValue {
    error_to_js(&error)
}
