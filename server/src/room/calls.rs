//! What a room does for each [`Call`].

use coroom_protocol::{Code, Error};

use super::lifecycle::{BlockingJob, Ending};
use super::{Amendment, Call, Command, Job, Reply, Room, SeatId};
use crate::model::Grant;

impl Room {
    /// Gives no reply when a job will.
    pub(super) fn call(&mut self, seat: SeatId, grant: Grant, call: Call) -> Result<Option<Reply>, Error> {
        match (call, self.row()) {
            (Call::Heartbeat { metadata }, _) => {
                return self.heartbeat(&grant, metadata).map(|()| Some(self.participants(&grant)));
            }
            (Call::ListParticipants, _) => return Ok(Some(self.participants(&grant))),
            (Call::EndHeartbeat, _) => {
                self.end_heartbeat(&grant.person().user);
                return Ok(Some(Reply::Done));
            }
            (Call::Submit { update, expect }, _) => return self.submit(seat, &grant, update, expect),
            (Call::Create { .. }, Some(_)) => return Ok(Some(Reply::Conflict)),
            (Call::Create { session, revive }, None) => {
                self.begin(BlockingJob::Create(Some(seat)), Job::Create { session, revive })
            }
            (Call::FlushMembers, Some(_)) => self.members.notify_when_recorded(seat),
            (Call::Remove { user, at }, Some(row)) => {
                self.begin(BlockingJob::Amend(seat, None), Job::Amend(row, Amendment::Remove { user, at }))
            }
            (Call::SetSecret { hash, pass_key }, Some(row)) => {
                let blocking_job = BlockingJob::Amend(seat, Some(grant.person().user.clone()));
                self.begin(blocking_job, Job::Amend(row, Amendment::SetSecret { hash, pass_key }));
            }
            (Call::SetSchema(version), Some(row)) => {
                self.begin(BlockingJob::Amend(seat, None), Job::Amend(row, Amendment::SetSchema(version)))
            }
            (Call::RaiseSchema(version), Some(row)) => {
                self.begin(BlockingJob::Amend(seat, None), Job::Amend(row, Amendment::RaiseSchema(version)))
            }
            (Call::Reopen, Some(_)) => {
                self.shut_down();
                return Ok(Some(Reply::Done));
            }
            (Call::Delete, Some(_)) => self.end(Ending::Delete(seat, grant.deleted())),
            // The room is in use, so it needs a row to remember this by.
            (call @ (Call::Remove { .. } | Call::SetSchema(_) | Call::Delete), None) if !self.is_vacant() => {
                self.waiting.push_front((seat, Command::Call(Box::new((grant, call)))));
                self.begin(BlockingJob::Create(None), Job::Create { session: None, revive: false });
            }
            (_, None) => return Err(Code::NotFound.because(format!("there is no room {}", grant.room().name))),
        }
        Ok(None)
    }
}
