//! The `coroom-relay` command.

mod health;
mod limits;
mod listener;
mod secrets;
mod serve;
mod token;
mod transfer;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Parser, Subcommand};

use crate::model::StartError;

/// Coroom's relay: stores and routes the updates of shared rooms.
#[derive(Parser)]
#[command(name = "coroom-relay", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "Examples:
  coroom-relay serve                                  open mode on SQLite, for this machine only
  COROOM_SECRET=… coroom-relay serve --listen 0.0.0.0:4747 --database-url postgres://…
  COROOM_SECRET=… coroom-relay token --user ada --room 'board/*=write'";

#[derive(Subcommand)]
enum Command {
    /// Run the relay
    Serve(Box<serve::Options>),
    /// Print a signed token
    Token(token::Options),
    /// Write one room or a whole tenant, with history, to an archive
    Export(transfer::ExportOptions),
    /// Read an archive, a JSON object or a Yjs state into the database
    Import(transfer::ImportOptions),
    /// Exit with 0 if the relay on this machine is ready, for a container's health check
    Health(health::Options),
    /// Started by `serve`, never by hand
    #[command(hide = true)]
    Worker { memory_bytes: u64 },
}

/// Runs the command that the arguments name. It is the whole of the `coroom-relay` binary.
pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            error.exit()
        }
        Err(error) => {
            let text = error.to_string();
            let lines = text
                .lines()
                .map(str::trim)
                .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
            eprintln!("{} (see --help)", lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" "));
            return ExitCode::from(2);
        }
    };
    let result = match arguments.command {
        Command::Serve(options) => {
            crate::allocator::tune();
            serve::run(*options)
        }
        Command::Token(options) => token::run(options),
        Command::Export(options) => block_on(transfer::export(options)),
        Command::Import(options) => block_on(transfer::import(options)),
        Command::Health(options) => health::run(&options),
        Command::Worker { memory_bytes } => crate::workers::serve_as_worker(memory_bytes).map_err(StartError::new),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn block_on(work: impl Future<Output = Result<(), StartError>>) -> Result<(), StartError> {
    let runtime = tokio::runtime::Runtime::new().map_err(StartError::new)?;
    let result = runtime.block_on(work);
    runtime.shutdown_background();
    result
}
