//! Fields that were added to a message after release 0.1.0.
//!
//! Such a field is the last of a whole message. It is left out while it has its default value, and a message that ends
//! before it has that value. Mark it `#[serde(skip_serializing_if = "is_default", deserialize_with = "or_default")]`.

use serde::{Deserialize, Deserializer};

/// Whether an appended field is left out.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Reads an appended field.
pub fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(rest: D) -> Result<T, D::Error> {
    Ok(T::deserialize(rest).unwrap_or_default())
}
