//! Who wrote in the deleted rooms of one name.

use serde::{Deserialize, Serialize};

/// Yjs client ids, in rising order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OldWriters(Vec<u64>);

impl OldWriters {
    pub fn from_bytes(bytes: &[u8]) -> Self {
        bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.iter().flat_map(u64::to_le_bytes).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.0.iter().copied()
    }

    pub fn contains(&self, client: u64) -> bool {
        self.0.binary_search(&client).is_ok()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromIterator<u64> for OldWriters {
    fn from_iter<I: IntoIterator<Item = u64>>(clients: I) -> Self {
        let mut clients = Vec::from_iter(clients);
        clients.sort_unstable();
        clients.dedup();
        Self(clients)
    }
}
