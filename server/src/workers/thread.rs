//! Heavy work on a thread of the relay's own process.

use coroom_protocol::{Code, Error};
use tokio::sync::oneshot;

/// yrs recurses once for each level of nesting, and rooms admit no more than a few hundred. This has room for a
/// hundred thousand, should the bound ever be evaded. Only what is touched takes memory.
const STACK_BYTES: usize = 64 << 20;

/// Runs `work` on a thread of its own. A panic in yrs becomes an error.
pub async fn on_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let (done, result) = oneshot::channel();
    let thread = std::thread::Builder::new().name("document".into()).stack_size(STACK_BYTES);
    thread
        .spawn(move || drop(done.send(work())))
        .map_err(|cause| Code::Unavailable.because(format!("the relay cannot start a thread: {cause}")))?;
    result.await.unwrap_or_else(|_| Err(unappliable()))
}

pub fn unappliable() -> Error {
    Code::Corrupt.because("the room holds an update that cannot be applied: fork it at an earlier revision")
}
