//! The queue of joins and calls, which are served in order.

use coroom_protocol::Error;
use coroom_protocol::message::ToClient;

use super::lifecycle::BlockingJob;
use super::{Call, Command, Job, Room};

impl Room {
    /// Serves joins and calls in order, for as long as nothing has to be read or written first.
    pub(super) fn serve_waiting(&mut self) {
        while self.lifecycle.is_ready() {
            let Some((seat, command)) = self.waiting.pop_front() else { return };
            let admitted = self.admits(&command);
            if admitted.is_ok() && command.needs_document() && self.log.is_none() {
                self.waiting.push_front((seat, command));
                return self.begin(BlockingJob::Load, Job::Load(self.header.clone()));
            }
            let served = match command {
                Command::Join(join) => admitted.and_then(|()| self.join(seat, join, true)).map_err(ToClient::Closed),
                Command::Call(call) => {
                    if let Some(reply) = admitted.and_then(|()| self.call(seat, call.0, call.1)).transpose() {
                        self.reply(seat, reply);
                    }
                    Ok(())
                }
                _ => Ok(()),
            };
            if let Err(refusal) = served {
                self.send(seat, refusal);
            }
        }
    }

    pub(super) fn refuse_waiting(&mut self, error: &Error, wanted: impl Fn(&Command) -> bool) {
        for (seat, command) in std::mem::take(&mut self.waiting) {
            match command {
                _ if !wanted(&command) => self.waiting.push_back((seat, command)),
                Command::Call(_) => self.reply(seat, Err(error.clone())),
                _ => self.send(seat, ToClient::Closed(error.clone())),
            }
        }
    }

    fn admits(&self, command: &Command) -> Result<(), Error> {
        match (command, &self.header) {
            (Command::Call(call), _) if matches!(call.1, Call::Create { revive: true, .. }) => Ok(()),
            (Command::Call(call), Some(header)) => call.0.check_against(header),
            (Command::Join(join), Some(header)) => join.grant.check_against(header),
            _ => Ok(()),
        }
    }
}
