//! A help desk that serves the relay from its own axum application, with its own sign-in and its own rules.
//!
//! ```sh
//! cargo run -p coroom-relay --example embedded
//! curl -X POST http://127.0.0.1:3000/sign-in/cleo    # a token, for createClient({ url: ".../collab", token })
//! ```

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::post;
use axum::serve::ListenerExt;
use coroom_relay::{
    Access, Authorizer, Caller, Code, Config, Error, Identity, Person, Relay, RoomName, VisibilityPolicy, async_trait,
};
use tokio::sync::RwLock;

const STAFF: &str = "staff";
const SUPERVISOR: &str = "supervisor";
const CUSTOMER: &str = "customer";

/// Each user with their role, and each ticket with its customer. Yours are in your database.
const ACCOUNTS: [(&str, &str); 3] = [("ada", STAFF), ("sam", SUPERVISOR), ("cleo", CUSTOMER)];
const TICKETS: [(&str, &str); 2] = [("1", "cleo"), ("2", "carl")];

/// Who is signed in, by token.
#[derive(Clone, Default)]
struct HelpDesk(Arc<RwLock<HashMap<String, Identity>>>);

#[async_trait]
impl Authorizer for HelpDesk {
    async fn authenticate(&self, caller: &Caller) -> Result<Identity, Error> {
        let identity = self.0.read().await.get(caller.require_token()?).cloned();
        identity.ok_or_else(|| Code::Unauthenticated.because("you are not signed in to the help desk"))
    }

    async fn access(&self, _: &Caller, identity: &Identity, room: &RoomName) -> Result<Access, Error> {
        let person = &identity.person;
        Ok(match room.kind() {
            "ticket" if !has_role(person, CUSTOMER) || TICKETS.contains(&(room.id(), &person.user)) => Access::Write,
            "lounge" => Access::Join,
            _ => Access::None,
        })
    }
}

/// Customers do not see the supervisors who sit in on a ticket, and stay out of the staff's lounge.
struct Discretion;

#[async_trait]
impl VisibilityPolicy for Discretion {
    async fn may_enter(&self, viewer: &Person, room: &RoomName) -> bool {
        !(has_role(viewer, CUSTOMER) && room.kind() == "lounge" && room.id() == STAFF)
    }

    fn may_see(&self, viewer: &Person, other: &Person) -> bool {
        !(has_role(viewer, CUSTOMER) && has_role(other, SUPERVISOR))
    }
}

fn has_role(person: &Person, role: &str) -> bool {
    person.groups.iter().any(|group| group == role)
}

/// Asks for no password, which is why the example listens on loopback only.
async fn sign_in(State(desk): State<HelpDesk>, Path(user): Path<String>) -> Result<String, StatusCode> {
    let (_, role) = ACCOUNTS.iter().find(|(name, _)| *name == user).ok_or(StatusCode::NOT_FOUND)?;
    let mut person = Person::new(user);
    person.groups = vec![role.to_string()];
    let mut identity = Identity::new(person);
    // With this, a user whom an admin has removed from a room can come back by signing in again.
    identity.issued_at = SystemTime::now().duration_since(UNIX_EPOCH).ok().map(|since| since.as_millis() as u64);

    let token = format!("{:032x}", rand::random::<u128>());
    desk.0.write().await.insert(token.clone(), identity);
    Ok(token)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut config = Config::default();
    if let Ok(url) = std::env::var("DATABASE_URL") {
        config.database_url = url;
    }
    // With the path of a `coroom-relay` binary, documents are built in capped child processes and not in this one.
    config.worker = std::env::var_os("COROOM_WORKER").map(coroom_relay::Worker::new);
    let desk = HelpDesk::default();
    let relay = Relay::builder(config).authorizer(desk.clone()).visibility(Discretion).start().await?;
    let app = axum::Router::new().route("/sign-in/{user}", post(sign_in)).with_state(desk);
    let app = app.nest("/collab", relay.router());

    let port: u16 = std::env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    // Without this the kernel holds small messages back, and keystrokes arrive in bursts.
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    tokio::spawn(axum::serve(listener, app).into_future());

    tokio::signal::ctrl_c().await?;
    relay.shutdown().await;
    Ok(())
}
