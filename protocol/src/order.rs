//! Sorting for code that ends up in wasm, where each use of the standard sort adds several kilobytes.

use std::collections::BinaryHeap;

/// The items by rising key. Those with equal keys keep their order.
pub fn sorted<T, K: Ord>(items: impl IntoIterator<Item = (K, T)>) -> impl Iterator<Item = (K, T)> {
    let (keys, mut values): (Vec<_>, Vec<_>) =
        items.into_iter().enumerate().map(|(index, (key, value))| ((key, index), Some(value))).unzip();
    BinaryHeap::from(keys)
        .into_sorted_vec()
        .into_iter()
        .filter_map(move |(key, index)| Some((key, values[index].take()?)))
}
