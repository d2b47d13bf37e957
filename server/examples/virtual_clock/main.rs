//! The relay that `tests/sdk` runs. Its connections are carried on standard input and output, and its clock moves only
//! when it is told to. It is built on the library's public API alone.
//!
//! Its one argument is [`Settings`] as JSON. `tests/sdk/harness/relay-process.ts` is the other end of the pipes.

mod clock;
mod connections;
mod pipe;
mod threads;

use std::error::Error;
use std::io::{self, BufWriter, Write};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use clock::PausedRuntime;
use connections::Connections;
use coroom_relay::{Config, Limits, Relay, Tokens};
use pipe::{Command, Reply};
use serde_json::{Map, Value};

/// Longer than a start takes.
const SHORTEST_LEAD: Duration = Duration::from_secs(60);

#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
struct Settings {
    database_url: String,
    secret: String,
    /// The test's time, in milliseconds since 1970.
    now: u64,
    /// The fields of [`Limits`] that differ from the defaults.
    limits: Map<String, Value>,
}

fn main() -> Result<(), Box<dyn Error>> {
    tracing_subscriber::fmt().with_writer(io::stderr).with_ansi(false).init();
    let settings: Settings = serde_json::from_str(&std::env::args().nth(1).ok_or("give the settings, as JSON")?)?;
    let mut config = Config::default();
    config.database_url = settings.database_url;
    config.limits = limits_with(settings.limits)?;

    let mut runtime = PausedRuntime::new()?;
    // The relay's time is the system's plus the paused clock's lead, and it stands still while that is behind.
    let lead = (UNIX_EPOCH + Duration::from_millis(settings.now)).duration_since(SystemTime::now());
    runtime.run(lead.unwrap_or_default().max(SHORTEST_LEAD).as_millis() as u64, || false);
    let relay =
        runtime.complete(Relay::builder(config).authorizer(Tokens::shared_secret(&settings.secret)?).start())?;
    Ok(serve(&mut runtime, Connections::new(relay.router()))?)
}

fn limits_with(changes: Map<String, Value>) -> Result<Limits, Box<dyn Error>> {
    let mut limits = serde_json::to_value(Limits::default())?;
    for (name, value) in changes {
        *limits.get_mut(&name).ok_or(format!("there is no limit called {name}"))? = value;
    }
    Ok(serde_json::from_value(limits)?)
}

/// Follows commands until standard input ends.
fn serve(runtime: &mut PausedRuntime, mut connections: Connections) -> io::Result<()> {
    let (mut input, mut output) = (io::stdin().lock(), BufWriter::new(io::stdout().lock()));
    while let Some(command) = Command::read(&mut input)? {
        match command {
            Command::Open(id) => runtime.spawn(connections.open(id)),
            Command::Data(id, bytes) => connections.write(id, &bytes),
            Command::Close(id) => connections.close(id),
            Command::Run { limit_ms } => {
                let mut replies = Vec::new();
                let elapsed_ms = runtime.run(limit_ms.into(), || {
                    replies = connections.take_output();
                    !replies.is_empty()
                });
                replies.push(Reply::Ran { elapsed_ms: elapsed_ms as u32 });
                for reply in replies {
                    reply.write(&mut output)?;
                }
                output.flush()?;
            }
        }
    }
    Ok(())
}
