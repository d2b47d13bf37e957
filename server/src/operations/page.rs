//! The size of a page, for every operation that lists.

use super::error::{OperationError, OperationResult};

const LARGEST_PAGE: u32 = 1_000;

pub fn page_size(limit: Option<u32>, default: u32) -> OperationResult<u32> {
    match limit.unwrap_or(default) {
        limit @ 1..=LARGEST_PAGE => Ok(limit),
        _ => Err(OperationError::invalid("limit", format!("`limit` must be 1 to {LARGEST_PAGE}"))),
    }
}
