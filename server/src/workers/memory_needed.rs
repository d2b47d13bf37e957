//! What to set `--max-worker-memory` to, for a task that has run out of memory.

use bytes::Bytes;
use bytesize::ByteSize;
use coroom_document::update::scan_stored;

// Upper bounds, from the costliest shapes in tests/e2e/limits/memory.test.ts. A task builds a document up to three times.
const BASE_BYTES: u64 = 32 << 20;
const BYTES_PER_BYTE: u64 = 16;
const BYTES_PER_PIECE: u64 = 1_500;

/// What a task is given. Holding it costs nothing while the task runs, since the bytes are shared.
#[derive(Default)]
pub struct TaskInput {
    pub updates: Vec<Bytes>,
    pub json: Option<Bytes>,
    /// How many documents of all that the task holds at once.
    pub copies: u64,
}

impl TaskInput {
    /// A power of two, and at least twice the `cap` that was too low.
    pub fn cap_needed(&self, cap: u64) -> ByteSize {
        let in_updates = self.updates.iter().map(|update| scan_stored(update).unwrap_or_default().pieces);
        let in_json = self.json.iter().flatten().filter(|byte| b",{[".contains(byte)).count();
        let pieces = (in_updates.sum::<usize>() + in_json) as u64;
        let bytes = self.updates.iter().chain(&self.json).map(|part| part.len() as u64).sum::<u64>();
        let needed = BASE_BYTES + self.copies * (bytes * BYTES_PER_BYTE + pieces * BYTES_PER_PIECE);
        ByteSize(needed.max(cap.saturating_mul(2)).checked_next_power_of_two().unwrap_or(u64::MAX))
    }
}

/// As the flag takes it.
pub fn flag_value(ByteSize(bytes): ByteSize) -> String {
    if bytes % (1 << 30) == 0 { format!("{}GiB", bytes >> 30) } else { format!("{}MiB", bytes >> 20) }
}
