//! Settings that hold secrets. Each can come from a file, and none is ever shown in `--help` or an error.

use std::path::PathBuf;

use clap::Args;

use crate::Config;
use crate::model::StartError;

#[derive(Args)]
pub struct Secret {
    /// The HS256 key that tokens are signed with: 32 bytes or more
    #[arg(long, env = "COROOM_SECRET", hide_env_values = true, allow_hyphen_values = true)]
    secret: Option<String>,
    /// Read --secret from a file
    #[arg(long, env = "COROOM_SECRET_FILE", value_name = "FILE", conflicts_with = "secret")]
    secret_file: Option<PathBuf>,
}

impl Secret {
    pub fn read(self) -> Result<Option<String>, StartError> {
        value_or_file(self.secret, self.secret_file)
    }
}

#[derive(Args)]
pub struct Database {
    /// sqlite://FILE or postgres://… [default: sqlite://coroom.db]
    #[arg(long, env = "DATABASE_URL", value_name = "URL", hide_env_values = true)]
    database_url: Option<String>,
    /// Read --database-url from a file
    #[arg(long, env = "DATABASE_URL_FILE", value_name = "FILE", conflicts_with = "database_url")]
    database_url_file: Option<PathBuf>,
}

impl Database {
    pub fn read(self) -> Result<String, StartError> {
        Ok(value_or_file(self.database_url, self.database_url_file)?.unwrap_or_else(|| Config::default().database_url))
    }
}

/// Editors add a line ending, and some a byte-order mark. Neither is part of the secret.
pub fn value_or_file(value: Option<String>, file: Option<PathBuf>) -> Result<Option<String>, StartError> {
    let Some(file) = file else { return Ok(value) };
    let text = std::fs::read_to_string(&file)
        .map_err(|cause| StartError::new(format!("cannot read {}: {cause}", file.display())))?;
    Ok(Some(text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).into()))
}
