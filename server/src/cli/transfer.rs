//! `coroom-relay export` and `import`.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;

use clap::Args;
use coroom_document::json::Markers;
use coroom_protocol::{Code, DEFAULT_TENANT, Error, Limits, RoomName, check_label};
use indicatif::{ProgressBar, ProgressStyle};
use json_patch::jsonptr::PointerBuf;

use super::limits::Size;
use super::secrets::Database;
use crate::archive::{self, Progress, Target};
use crate::model::{RoomKey, StartError};
use crate::relay::open_store;

#[derive(Args)]
pub struct ExportOptions {
    /// The archive to write. It holds sessions' secret hashes and pass keys, so keep it as you would the database
    file: PathBuf,
    /// The tenant to export
    #[arg(long, default_value = DEFAULT_TENANT, value_parser = tenant)]
    tenant: String,
    /// Only this room
    #[arg(long, value_name = "KIND/ID", value_parser = RoomName::parse)]
    room: Option<RoomName>,
    #[command(flatten)]
    database: Database,
}

#[derive(Args)]
pub struct ImportOptions {
    /// An archive, a JSON object, or a Yjs v1 state as Hocuspocus or y-sweet stored it
    file: PathBuf,
    /// The tenant to import into [default: the archive's own, or global]
    #[arg(long, value_parser = tenant)]
    tenant: Option<String>,
    /// The room to make. An archive names its own
    #[arg(long, value_name = "KIND/ID", value_parser = RoomName::parse)]
    room: Option<RoomName>,
    /// For JSON: a pointer to a string that becomes text(), where * is any key; such as '/notes/*/body'. Repeatable
    #[arg(long, value_name = "POINTER")]
    text: Vec<PointerBuf>,
    /// For JSON: a pointer to an array that becomes list(), as for --text. Repeatable
    #[arg(long, value_name = "POINTER")]
    list: Vec<PointerBuf>,
    /// For JSON: a pointer to a number that becomes counter(), as for --text. Repeatable
    #[arg(long, value_name = "POINTER")]
    counter: Vec<PointerBuf>,
    /// The largest room that a JSON or Yjs file may make
    #[arg(long, env = "COROOM_MAX_ROOM_SIZE", value_name = "SIZE", default_value_t = Size::of(Limits::default().room_bytes))]
    max_room_size: Size,
    #[command(flatten)]
    database: Database,
}

fn tenant(text: &str) -> Result<String, Error> {
    check_label("the tenant", text).map(|()| text.into())
}

pub async fn export(ExportOptions { file, tenant, room, database }: ExportOptions) -> Result<(), StartError> {
    // The argument is easily taken for what to export, and the database would then be replaced by its own archive.
    if !archive::may_replace(&file) {
        return Err(StartError::new(format!(
            "{} exists and is not an archive: name the file to write, such as rooms.coroom",
            file.display()
        )));
    }
    let url = database.read()?;
    // Opening a SQLite file would create it.
    if url
        .strip_prefix("sqlite://")
        .and_then(|rest| rest.split('?').next())
        .is_some_and(|path| !path.contains('%') && !std::path::Path::new(path).exists())
    {
        return Err(StartError::new(format!("there is no database at {url}: name it with --database-url")));
    }
    let (store, bar) = (open_store(&url).await?, Bar::new());
    // An earlier archive of this name is replaced only by a whole one.
    let partial = file.with_added_extension("partial");
    let unwritable =
        |cause: std::io::Error| Code::Storage.because(format!("{} cannot be written: {cause}", file.display()));
    let written = async {
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let out = BufWriter::new(options.write(true).create(true).truncate(true).open(&partial).map_err(unwritable)?);
        let (rooms, out) = archive::export(&*store, &tenant, room, out, &bar).await?;
        out.get_ref().sync_all().and_then(|()| std::fs::rename(&partial, &file)).map_err(unwritable).map(|()| rooms)
    };
    let rooms = written.await.inspect_err(|_| drop(std::fs::remove_file(&partial)));
    bar.0.finish_and_clear();
    store.close().await;
    println!("exported {} to {}", counted(rooms.map_err(StartError::new)?), file.display());
    Ok(())
}

pub async fn import(
    ImportOptions { file, tenant, room, text, list, counter, max_room_size, database }: ImportOptions,
) -> Result<(), StartError> {
    let (store, bar) = (open_store(&database.read()?).await?, Bar::new());
    let limits = Limits { room_bytes: max_room_size.0.get(), ..Limits::default() };
    let markers = Markers { texts: text, lists: list, counters: counter };
    let rooms = archive::import(&*store, &file, Target { tenant, room, markers, limits }, &bar).await;
    bar.0.finish_and_clear();
    store.close().await;
    println!(
        "imported {}",
        counted(rooms.map_err(|error| StartError::new(format!("cannot import {}: {error}", file.display())))?)
    );
    Ok(())
}

fn counted(rooms: usize) -> String {
    format!("{rooms} room{}", if rooms == 1 { "" } else { "s" })
}

/// Drawn on a terminal only.
struct Bar(ProgressBar);

impl Bar {
    fn new() -> Self {
        let style = ProgressStyle::with_template("{prefix:9} [{bar:30}] {percent:>3}% {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::no_length().with_style(style.progress_chars("=> ")))
    }
}

impl Progress for Bar {
    fn start(&self, stage: &'static str, total: u64) {
        self.0.set_length(total);
        self.0.set_position(0);
        self.0.set_prefix(stage);
    }

    fn advance(&self, done: u64, room: &RoomKey) {
        self.0.set_position(done);
        self.0.set_message(room.name.to_string());
    }
}
