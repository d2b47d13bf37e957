//! Real Postgres and Redis servers on loopback, each stopped when it is dropped.

use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// Waits for something that gives no signal of its own.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Postgres {
    pub url: String,
    folder: TempDir,
    tools: PathBuf,
}

impl Postgres {
    pub fn start() -> Self {
        let tools = Command::new("pg_config")
            .arg("--bindir")
            .output()
            .expect("Postgres is missing: run `npm run setup`")
            .stdout;
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o777)).unwrap();
        let tools = String::from_utf8(tools).unwrap().trim().into();
        let this = Self { url: format!("postgres://postgres@127.0.0.1:{port}/postgres"), folder, tools };
        this.run("initdb", &["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"]);
        // The relay has to turn this back on for its own connections.
        let options = format!("-p {port} -h 127.0.0.1 -k '' -c synchronous_commit=off");
        this.run("pg_ctl", &["start", "-w", "-l", "log", "-o", &options]);
        this
    }

    fn run(&self, tool: &str, arguments: &[&str]) {
        let is_root = self.folder.path().metadata().unwrap().uid() == 0;
        let mut command = Command::new(if is_root { "runuser" } else { "env" });
        command.args(is_root.then_some(["-u", "postgres", "--"]).into_iter().flatten());
        let output = command
            .arg(self.tools.join(tool))
            .args(["-D", "data"])
            .args(arguments)
            .current_dir(&self.folder)
            .output()
            .unwrap();
        assert!(
            output.status.success() || std::thread::panicking(),
            "{tool} failed: {}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.run("pg_ctl", &["stop", "-m", "immediate"]);
    }
}

pub struct RedisServer {
    pub url: String,
    process: Child,
}

impl RedisServer {
    pub async fn start() -> Self {
        let port = free_port().to_string();
        let process = Command::new("redis-server")
            .args(["--port", &port, "--bind", "127.0.0.1", "--save", ""])
            .stdout(Stdio::null())
            .spawn();
        let this = Self {
            url: format!("redis://127.0.0.1:{port}"),
            process: process.expect("Redis is missing: run `npm run setup`"),
        };
        eventually("Redis listens", async || std::net::TcpStream::connect(format!("127.0.0.1:{port}")).ok()).await;
        this
    }
}

impl Drop for RedisServer {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
