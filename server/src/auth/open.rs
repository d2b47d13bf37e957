//! Open mode: no tokens, for a developer's own machine.

use async_trait::async_trait;
use coroom_protocol::{Access, Error};

use super::{Authorizer, Caller, Identity};
use crate::clock;
use crate::model::Person;

/// Everyone is who they say they are, with `write` and `admin`.
pub struct OpenMode;

#[async_trait]
impl Authorizer for OpenMode {
    async fn authenticate(&self, caller: &Caller) -> Result<Identity, Error> {
        let mut person = Person::new("anonymous");
        if let Some(user) = caller.user.clone() {
            person.user = user.id;
            person.tenant = user.tenant.unwrap_or(person.tenant);
            person.info = user.info.unwrap_or(person.info);
        }
        let rooms = [("*".into(), Access::Write)].into();
        Ok(Identity { rooms, admin: true, issued_at: Some(clock::wall()), ..Identity::new(person) })
    }
}
